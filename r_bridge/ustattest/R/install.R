install_ustattest <- function(source, python = Sys.which("python3")) {
  if (missing(source)) {
    input_error("Give the path or the git URL of the ustattest repository as source.")
  }
  if (!nzchar(python) || !nzchar(Sys.which(python))) {
    setup_error(
      "Python was not found. Install version 3.11 or later (Debian and Ubuntu: sudo apt-get ",
      "install python3-dev python3-venv), or give its path as python."
    )
  }
  requirement <- as_requirement(source)
  home <- python_home()
  run_step(python, c("-m", "venv", home), "Making a Python environment")
  pip <- c("-m", "pip", "install", "--quiet", "--upgrade", requirement)
  run_step(python_in(home), pip, "Installing the Python package, which needs a C compiler,")
  message("The Python side is in ", home, ". Restart R if it has loaded Python already.")
  invisible(python_in(home))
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
  if (startsWith(source, "git+")) source else paste0("git+", source)
}

# R lists the system's folders here, which makes a Python from pyenv load the system's libpython and
# lose its SSL module. The loader searches them last in any case.
without_system_folders <- function(library_path) {
  folders <- strsplit(library_path, ":", fixed = TRUE)[[1]]
  paste(folders[!grepl("^(/usr)?/lib(64|/[^/]+-linux-gnu)?/?$", folders)], collapse = ":")
}

run_step <- function(command, arguments, what) {
  library_path <- Sys.getenv("LD_LIBRARY_PATH")
  if (nzchar(library_path)) {
    on.exit(Sys.setenv(LD_LIBRARY_PATH = library_path))
    Sys.setenv(LD_LIBRARY_PATH = without_system_folders(library_path))
  }
  if (system2(command, shQuote(arguments)) != 0) {
    setup_error(what, " failed. The output above says why.")
  }
}
