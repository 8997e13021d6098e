# Finding the Python side, and calling it.

the <- new.env(parent = emptyenv())

own_environment <- function() {
  file.path(tools::R_user_dir("kstable", "data"), paste0("python-", utils::packageVersion("kstable")))
}

is_set_up <- function() file.exists(file.path(own_environment(), "ready"))

install_python_side <- function(python = NULL) {
  source <- system.file("source", package = "kstable")
  if (!file.exists(file.path(source, "src", "kstable", "__init__.py"))) {
    fail("this copy of the R package has no Python source; install kstable with pip, and point ",
         "RETICULATE_PYTHON at that Python")
  }
  home <- own_environment()
  unlink(home, recursive = TRUE)
  dir.create(dirname(home), recursive = TRUE, showWarnings = FALSE)
  if (is.null(python)) python <- reticulate::virtualenv_starter(">=3.11")
  if (is.null(python)) {
    fail("kstable needs Python 3.11 or later; install one, as with reticulate::install_python()")
  }
  inside <- file.path(home, if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python")
  if (system2(python, c("-m", "venv", shQuote(home))) != 0 ||
      system2(inside, c("-m", "pip", "install", "--quiet", shQuote(paste0(source, "[app]")))) != 0) {
    unlink(home, recursive = TRUE)
    fail("the Python side could not be installed; pip has said why above")
  }
  file.create(file.path(home, "ready"))
  invisible(home)
}

# Whether the user has pointed reticulate at a Python.
python_is_chosen <- function() {
  asked <- get0(".globals", asNamespace("reticulate"))$required_python_version  # by use_python()
  reticulate::py_available() || !is.null(asked) ||
    any(nzchar(Sys.getenv(c("RETICULATE_PYTHON", "RETICULATE_PYTHON_ENV"))))
}

bridge <- function() {
  if (is.null(the$bridge)) {
    if (!python_is_chosen()) {
      if (!is_set_up()) {
        message("kstable: setting up its Python side in ", own_environment(), ". This is done once.")
        install_python_side()
      }
      reticulate::use_virtualenv(own_environment(), required = TRUE)
    }
    if (!reticulate::py_module_available("kstable")) {
      fail("the Python in use, ", reticulate::py_exe(), ", has no kstable. Install it there with pip, or ",
           "start R again without choosing a Python, and the package will set up its own")
    }
    the$bridge <- reticulate::import_from_path("kstable_r", system.file("python", package = "kstable"))
  }
  the$bridge
}

condition <- function(kind, ...) {
  structure(list(message = paste0(...), call = NULL), class = c(paste0("kstable_", kind), kind, "condition"))
}

fail <- function(...) stop(condition("error", ...))

in_python <- function(name, ...) {
  arguments <- list(...)  # so that R's own errors come before Python is set up
  outcome <- bridge()$attempt(name, arguments)
  for (text in outcome[["warnings"]]) warning(condition("warning", text))
  if (!is.null(outcome[["error"]])) fail(outcome[["error"]])
  outcome[["value"]]
}
