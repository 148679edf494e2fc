# The connection to Python. Every call is one exchange of bytes.

session <- new.env(parent = emptyenv())

abort <- function(...) {
  stop(errorCondition(paste0(...), class = "gfe_error"))
}

caution <- function(...) {
  warning(warningCondition(paste0(...), class = "gfe_warning"))
}

python <- function(operation, ...) {
  request <- pack(list(operation = operation, arguments = list(...)))
  if (is.null(session$call)) connect()
  reply <- unserialize(session$call(request))
  if (isTRUE(reply[["interrupted"]])) interrupt()
  for (text in reply[["warnings"]]) caution(text)
  if (!is.null(reply[["error"]])) abort(reply[["error"]])
  reply[["value"]]
}

# Python has caught Ctrl-C, so R has to be told.
interrupt <- function() {
  Sys.sleep(0.01) # lets R act on the signal itself, if it saw it too
  signalCondition(structure(list(), class = c("interrupt", "condition")))
  invokeRestart("abort")
}

connect <- function() {
  choose_python()
  folder <- system.file("python", package = "gfeformula")
  loader <- tryCatch(
    reticulate::import_from_path("gfeformula_loader", folder, convert = FALSE),
    error = function(e) abort("Python could not be started: ", conditionMessage(e), "\n", cure())
  )
  found <- loader$load()
  problem <- reticulate::py_to_r(reticulate::py_get_item(found, 0L))
  version <- reticulate::py_to_r(reticulate::py_get_item(found, 1L))
  where <- reticulate::py_config()$python
  ours <- as.character(utils::packageVersion("gfeformula"))
  if (nzchar(version) && release(version) != release(ours)) {
    abort("This is gfeformula ", ours, ", but ", where, " has gfe-formula ", version, ". ", cure())
  }
  if (nzchar(problem)) {
    abort(where, " cannot load the Python package gfe-formula (", problem, "). ", cure())
  }
  # Fetched once: in reticulate 1.28, looking a name up after Ctrl-C crashes R.
  handle <- reticulate::py_get_item(found, 2L)
  session$call <- function(request) reticulate::py_to_r(reticulate::py_call(handle, request))
}

release <- function(version) sub("^([0-9]+[.][0-9]+).*", "\\1", version)

cure <- function() {
  paste0(
    'Restart R and run gfe_setup("<the checkout\'s folder or git URL>"), with the checkout that ',
    "this R package came from.",
    if (length(overrides())) paste0(" Unset ", overrides()[1L], ", which overrides it.")
  )
}
