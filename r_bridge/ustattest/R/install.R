install_ustattest <- function(source, python = Sys.which("python3")) {
  if (missing(source)) {
    input_error("Give a wheel, or the path or git URL of the ustattest repository, as source.")
  }
  if (!nzchar(python) || !nzchar(Sys.which(python))) {
    setup_error(
      "Python was not found. Install version 3.11 or later (Debian and Ubuntu: sudo apt-get ",
      "install python3-dev python3-venv), or give its path as python."
    )
  }
  requirement <- as_requirement(source)
  require_recent(python)
  require_library(python)
  home <- python_home()
  make_environment(python, home)
  pip <- c("-m", "pip", "install", "--upgrade", requirement)
  what <- if (endsWith(requirement, ".whl")) {
    "Installing the wheel, which must be for this system and this version of Python,"
  } else {
    "Installing the Python package, which needs a C compiler,"
  }
  message("Installing into ", home, ". From a clone, compiling takes a few minutes.")
  run_step(python_in(home), pip, what)
  # pip skips a wheel whose version is installed, even if it is another build.
  if (endsWith(requirement, ".whl")) {
    run_step(python_in(home), c(pip, "--force-reinstall", "--no-deps"), what)
  }
  message("The Python side is in ", home, ". Restart R if it has loaded Python already.")
  invisible(python_in(home))
}

# Its version and the installation that it comes from, or NULL if it does not run.
describe_python <- function(python) {
  program <- paste(
    "import os, sys",
    "print('%d.%d.%d' % sys.version_info[:3])",
    "print(ascii(os.path.realpath(sys.base_prefix)) if sys.version_info[0] > 2 else '')",
    sep = "; "
  )
  lines <- tryCatch(
    run_program(python, c("-c", program), stdout = TRUE, stderr = FALSE),
    warning = function(failure) NULL, error = function(failure) NULL
  )
  if (length(lines) == 2 && grepl("^[0-9]+([.][0-9]+){2}$", lines[1])) {
    list(version = numeric_version(lines[1]), origin = lines[2])
  }
}

require_recent <- function(python) {
  version <- describe_python(python)$version
  if (is.null(version) || version < "3.11") {
    setup_error(
      python, if (is.null(version)) " does not run as Python" else paste(" is Python", version),
      ". Give the path of version 3.11 or later as python."
    )
  }
}

# reticulate loads Python as a library, which conda ships as a package of its own.
require_library <- function(python) {
  program <- paste(
    "import glob, sys, sysconfig",
    "folders = map(sysconfig.get_config_var, ['LIBDIR', 'LIBPL'])",
    "found = [glob.glob('%s/libpython3.%d*.so*' % (f, sys.version_info[1])) for f in folders]",
    "sys.exit(sys.platform == 'linux' and not any(found))",
    sep = "; "
  )
  if (run_program(python, c("-c", program)) != 0) {
    setup_error(
      python, " has no shared library, which R needs in order to load it. With conda, run ",
      "conda install libpython, and pick a version of Python that has it, such as 3.14. On Debian ",
      "and Ubuntu, install python3-dev. Or give the path of another Python as python."
    )
  }
}

# venv keeps the interpreter link that it finds, so another Python's environment has to go.
make_environment <- function(python, home, ...) {
  stale <- !identical(describe_python(python_in(home)), describe_python(python))
  run_step(python, c("-m", "venv", if (stale) "--clear", ..., home), "Making a Python environment")
}

as_requirement <- function(source) {
  if (file.exists(source)) {
    return(normalizePath(source))
  }
  if (grepl("^[[:alnum:]_.-]+@[^:/]+:", source)) {
    return(paste0("git+ssh://", sub(":", "/", source)))
  }
  if (!grepl("^[a-z+]+://", source)) {
    input_error("source must be an existing path or a git URL, not '", source, "'.")
  }
  if (startsWith(source, "git+") || endsWith(source, ".whl")) source else paste0("git+", source)
}

# R lists the system's folders here, which makes a Python from pyenv load the system's libpython and
# lose its SSL module. The loader searches them last in any case.
without_system_folders <- function(library_path) {
  folders <- strsplit(library_path, ":", fixed = TRUE)[[1]]
  paste(folders[!grepl("^(/usr)?/lib(64|/[^/]+-linux-gnu)?/?$", folders)], collapse = ":")
}

run_program <- function(command, arguments, ...) {
  library_path <- Sys.getenv("LD_LIBRARY_PATH")
  if (nzchar(library_path)) {
    on.exit(Sys.setenv(LD_LIBRARY_PATH = library_path))
    Sys.setenv(LD_LIBRARY_PATH = without_system_folders(library_path))
  }
  system2(command, shQuote(arguments), ...)
}

run_step <- function(command, arguments, what) {
  if (run_program(command, arguments) != 0) {
    setup_error(what, " failed. The output above says why.")
  }
}
