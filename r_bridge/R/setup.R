# Finding or creating the Python environment, and remembering it between sessions.

# The minor versions of Python 3 that pyproject.toml allows.
minors <- 11:14
supported_python <- sprintf("Python 3.%d to 3.%d", min(minors), max(minors))

#' Set up the Python environment
#'
#' Finds or creates the Python environment that does the computing, and remembers it for later
#' sessions. Run it once, and again after updating the checkout. With no arguments it shows which
#' Python is in use.
#'
#' A checkout's own \code{.venv} is used if the checkout is installed there as editable. Otherwise
#' pip installs the package under \code{tools::R_user_dir("gfeformula")} or, if there is no Python
#' 3.11 to 3.14, reticulate's \code{py_require} fetches one. The environment variables
#' \code{RETICULATE_PYTHON} and \code{RETICULATE_PYTHON_ENV} override the choice.
#'
#' @param source The folder of a gfe-formula checkout, or its git URL.
#' @param python The path of a Python 3.11 to 3.14. With \code{source}, the one to build the
#'   environment from; alone, one that already has gfe-formula.
#' @return \code{gfe_setup} gives the interpreter's path or the requirement, invisibly.
#' \code{gfe_available} says whether a Python has been chosen and has the package; it installs
#' nothing of its own accord.
#' @examples
#' \dontrun{
#' gfe_setup("~/gfe-formula")
#' }
#' gfe_available()
#' @order 1
#' @export
gfe_setup <- function(source = NULL, python = NULL) {
  if (is.null(source) && is.null(python)) {
    if (is.null(session$call)) connect()
    message("gfeformula uses ", reticulate::py_config()$python)
    return(invisible(reticulate::py_config()$python))
  }
  choice <- if (is.null(source)) c(Python = interpreter(python)) else provide(source, python)
  if ("Python" %in% names(choice) && !runs(choice, "import gfe_formula")) {
    abort(choice, " lacks gfe-formula. Pass the checkout's folder or git URL as source.")
  }
  dir.create(dirname(choice_file()), recursive = TRUE, showWarnings = FALSE)
  writeLines(paste0(names(choice), ": ", choice), choice_file())
  if (reticulate::py_available()) {
    message("Saved. Python is already running, so restart R to use the new environment.")
    return(invisible(unname(choice)))
  }
  for (name in overrides()) {
    message("Saved, but ", name, " is set and overrides it. Unset it to use ", choice)
    return(invisible(unname(choice)))
  }
  gfe_setup()
}

#' @rdname gfe_setup
#' @export
gfe_available <- function() {
  is_chosen <- length(overrides()) || file.exists(choice_file()) || reticulate::py_available()
  is_chosen && !inherits(try(if (is.null(session$call)) connect(), silent = TRUE), "try-error")
}

# The only settings that reticulate ranks above the choice that choose_python() makes.
overrides <- function() {
  Filter(function(name) nzchar(Sys.getenv(name)), c("RETICULATE_PYTHON", "RETICULATE_PYTHON_ENV"))
}

choice_file <- function() file.path(tools::R_user_dir("gfeformula", "config"), "python.dcf")

choose_python <- function() {
  if (reticulate::py_available() || length(overrides())) {
    return(invisible())
  }
  if (!file.exists(choice_file())) {
    return(invisible())
  }
  choice <- read.dcf(choice_file(), c("Python", "Requirement"))[1L, ]
  if (!is.na(choice[["Requirement"]]) && has_py_require()) {
    py_require <- getExportedValue("reticulate", "py_require")
    versions <- sprintf(">=3.%d,<3.%d", min(minors), max(minors) + 1L)
    py_require(choice[["Requirement"]], python_version = versions)
    # Otherwise a .venv, VIRTUAL_ENV or r-reticulate would be used instead, without the package.
    Sys.setenv(RETICULATE_USE_MANAGED_VENV = "yes")
  } else if (!is.na(choice[["Python"]]) && file.exists(choice[["Python"]])) {
    reticulate::use_python(choice[["Python"]], required = TRUE)
  } else {
    abort("The Python environment that gfe_setup() chose is gone. ", cure())
  }
}

has_py_require <- function() "py_require" %in% getNamespaceExports("reticulate")

provide <- function(source, python) {
  if (!is.character(source) || length(source) != 1L) {
    abort("source must be one string: the checkout's folder or its git URL.")
  }
  if (file.exists(file.path(source, "pyproject.toml"))) {
    target <- normalizePath(source, winslash = "/")
    own <- venv_python(file.path(target, ".venv"))
    # A copy that was installed there earlier would not follow the checkout.
    follows <- sprintf(
      "import gfe_formula, os; assert os.path.samefile(gfe_formula.__path__[0], %s)",
      encodeString(file.path(target, "gfe_formula"), quote = '"')
    )
    if (is.null(python) && runs(own, follows)) {
      return(c(Python = own))
    }
    address <- paste0("file:///", utils::URLencode(sub("^/", "", target)))
  } else if (grepl("^[a-z+]+://|^[^/]+@[^/]+:", source)) {
    address <- sub("^([^/]+@[^/:]+):", "ssh://\\1/", source)
    target <- address <- paste0("git+", sub("^git[+]", "", address))
  } else {
    abort(
      '"', source, '" is neither a git URL nor a folder with pyproject.toml. ',
      "Pass the top folder of the gfe-formula checkout."
    )
  }
  # reticulate can fetch a Python, but an environment of our own shows progress and stays put.
  if (is.null(python) && has_py_require() && is.null(find_interpreter(NULL))) {
    message("Found no ", supported_python, ", so reticulate fetches one, which takes some minutes.")
    return(c(Requirement = paste("gfe-formula @", address)))
  }
  c(Python = install_into_venv(target, interpreter(python)))
}

install_into_venv <- function(target, python) {
  folder <- file.path(tools::R_user_dir("gfeformula", "data"), "venv")
  own <- venv_python(folder)
  if (!runs(own, "import pip") && !run(python, c("-m venv --clear", shQuote(folder)))) {
    abort(python, " could not create an environment. On Debian, install python3-venv.")
  }
  message("Installing gfe-formula into ", folder, ", which takes a few minutes.")
  pip <- function(...) run(own, c("-m pip install", ..., shQuote(target)))
  # pip would keep an older commit that has the same version number.
  is_replaced <- !runs(own, "import gfe_formula") || pip("--force-reinstall --no-deps")
  if (!is_replaced || !pip()) abort("pip could not install ", target, ". Its messages say why.")
  own
}

venv_python <- function(folder) {
  file.path(folder, if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python")
}

find_interpreter <- function(python) {
  names <- if (is.null(python)) c("python3", "python", paste0("python3.", rev(minors))) else python
  is_supported <- sprintf(
    "import sys; assert (3, %d) <= sys.version_info[:2] <= (3, %d)", min(minors), max(minors)
  )
  for (path in Sys.which(path.expand(names))) {
    if (runs(path, is_supported)) {
      # Only the folder is resolved: following the link itself would leave a virtual environment.
      return(file.path(normalizePath(dirname(path), winslash = "/"), basename(path)))
    }
  }
}

interpreter <- function(python) {
  found <- find_interpreter(python)
  if (is.null(found)) {
    abort(
      "Found no ", supported_python, if (!is.null(python)) paste0(" as ", python), ". Install ",
      "one, for instance with reticulate::install_python(), and pass its path as python."
    )
  }
  found
}

# -I keeps a checkout in the working folder from passing for an installed package.
runs <- function(python, code) {
  file.exists(python) && run(python, c("-I -c", shQuote(code)), stdout = FALSE, stderr = FALSE)
}

# R puts the system's libraries first, where a Python from pyenv or conda would find the wrong
# libpython and lose its ssl module.
run <- function(python, arguments, ...) {
  paths <- Sys.getenv("LD_LIBRARY_PATH")
  if (nzchar(paths)) {
    on.exit(Sys.setenv(LD_LIBRARY_PATH = paths))
    own <- grep("^(/usr)?/lib", strsplit(paths, ":")[[1L]], value = TRUE, invert = TRUE)
    Sys.setenv(LD_LIBRARY_PATH = paste(own, collapse = ":"))
  }
  system2(python, arguments, ...) == 0L
}
