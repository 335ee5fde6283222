test_that("install_ustattest takes paths and git URLs alone", {
  expect_identical(as_requirement("file:///srv/ustattest"), "git+file:///srv/ustattest")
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
