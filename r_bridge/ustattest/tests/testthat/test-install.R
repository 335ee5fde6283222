test_that("install_ustattest takes paths and git URLs alone", {
  expect_identical(as_requirement("file:///srv/ustattest"), "git+file:///srv/ustattest")
  expect_identical(as_requirement("https://example.org/u.whl"), "https://example.org/u.whl")
  expect_identical(as_requirement("git@example.org:a/b.git"), "git+ssh://git@example.org/a/b.git")
  expect_error(install_ustattest("no such folder"), "existing path or a git URL")
  expect_error(install_ustattest(".", python = "no-such-python"), "Python was not found")
})

test_that("an installation step runs without the system's library folders, and restores them", {
  skip_on_os(c("windows", "mac"))
  usual <- Sys.getenv("LD_LIBRARY_PATH")
  on.exit(Sys.setenv(LD_LIBRARY_PATH = usual))
  folders <- "/usr/lib/R/lib:/usr/lib/x86_64-linux-gnu:/lib64:/opt/python/lib:/usr/lib/"
  Sys.setenv(LD_LIBRARY_PATH = folders)
  seen <- tempfile()
  run_step("sh", c("-c", 'echo "$LD_LIBRARY_PATH" > "$0"', seen), "Echoing")
  expect_identical(readLines(seen), "/usr/lib/R/lib:/opt/python/lib")
  expect_error(run_step("sh", c("-c", "exit 1"), "Exiting"), "Exiting failed")
  expect_identical(Sys.getenv("LD_LIBRARY_PATH"), folders)
})

write_old_python <- function(path) {
  dir.create(dirname(path), recursive = TRUE, showWarnings = FALSE)
  writeLines(c("#!/bin/sh", "echo 3.9.18", "echo /opt/old"), path)
  Sys.chmod(path, "755")
  path
}

test_that("too old a Python is refused before anything is made", {
  skip_on_os("windows")
  usual <- Sys.getenv("R_USER_DATA_DIR")
  on.exit(Sys.setenv(R_USER_DATA_DIR = usual))
  Sys.setenv(R_USER_DATA_DIR = tempfile())
  expect_error(
    install_ustattest(".", python = write_old_python(tempfile())),
    "is Python 3.9.18.*3.11 or later",
    class = "ustattest_setup_error"
  )
  expect_false(dir.exists(python_home()))
  expect_error(install_ustattest(".", python = "false"), "does not run as Python")
})

test_that("an environment is made anew for another Python, and kept for the same", {
  skip_on_os("windows")
  python <- Sys.getenv("RETICULATE_PYTHON", Sys.which("python3"))
  home <- tempfile()
  dir.create(file.path(home, "bin"), recursive = TRUE)
  file.symlink(write_old_python(tempfile()), python_in(home))
  make_environment(python, home, "--without-pip")
  expect_identical(describe_python(python_in(home)), describe_python(python))

  file.create(file.path(home, "installed"))
  make_environment(python, home, "--without-pip")
  expect_true(file.exists(file.path(home, "installed")))
})

test_that("a Python without its library is refused with the cure", {
  skip_on_os("windows")
  expect_error(require_library("false"), "conda install libpython")
  expect_silent(require_library(Sys.getenv("RETICULATE_PYTHON", Sys.which("python3"))))
})
