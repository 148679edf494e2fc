# Introductions to other packages that a NAMESPACE file cannot make.

.onLoad <- function(libname, pkgname) { # nolint: object_name_linter. R's own name.
  known <- getOption("marginaleffects_model_classes")
  options(marginaleffects_model_classes = union(known, "gfe"))
  when_loaded("texreg", function() {
    where <- new.env(parent = asNamespace("texreg"))
    where$.packageName <- pkgname
    methods::setOldClass("gfe", where = where)
    methods::setMethod(texreg::extract, "gfe", extract_for_texreg, where = where)
  })
  # These two generics are not exported, so a later release may lack them.
  with_hidden_generic("modelsummary", "glance_custom_internal", relabel_iid)
  with_hidden_generic("marginaleffects", "sanitize_model_specific", caution_of_levels)
}

when_loaded <- function(package, action) {
  if (isNamespaceLoaded(package)) action()
  setHook(packageEvent(package, "onLoad"), function(...) action())
}

with_hidden_generic <- function(package, generic, method) {
  when_loaded(package, function() {
    home <- asNamespace(package)
    if (exists(generic, home, inherits = FALSE)) registerS3method(generic, "gfe", method, home)
  })
}
