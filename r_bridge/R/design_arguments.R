# One design for Python, from `design`, the survey object behind the data, and the older arguments.

# What a survey object supplied: a plain list of roles, in which format 2 knew only three.
supplied_design <- function(data) attr(data, "design", exact = TRUE)

# Those of these arguments that the calling function was given, if only as NULL.
given_arguments <- function(roles, frame = parent.frame()) {
  Filter(function(role) !eval(call("missing", as.name(role)), frame), roles)
}

as_design <- function(design, holder, typed, env) {
  if (is_survey(design)) {
    return(design_on_rows(survey_frame(design, typed, env), holder))
  }
  if (!is.null(design) && !inherits(design, "gfe_design")) {
    abort(
      "design must come from survey_design() or the survey package, but got ", class(design)[1L],
      '. Write it as survey_design(weights = "w", cluster = "psu").'
    )
  }
  design
}

# Turns the design's formulas into text. `holder` gains the columns that this takes.
design_as_text <- function(holder, design) {
  brought <- attr(design, "columns", exact = TRUE)
  holder$columns[names(brought)] <- brought
  if (is.null(design)) {
    return(list(holder = holder, design = NULL))
  }
  parts <- unclass(design)
  found <- by_column(holder, weights = parts[["weights"]], panel_weights = parts[["panel_weights"]])
  holder <- found$holder
  parts[names(found$arguments)] <- found$arguments
  if (is.language(domain <- parts[["domain"]])) {
    # As text where Python can read it, so that it is judged on the completed columns.
    work <- new_work(holder$data, environment(domain))
    parts$domain <- translate(domain[[2L]], work)$code
    for (name in names(work$columns)) holder <- with_adopted(holder, name, work$columns)
  }
  list(holder = holder, design = new_design(parts))
}

# For a function that takes data. `arguments` has its weights, cluster and strata as text, and those
# that are `given` override an inherited design. Python refuses any other contradiction.
with_design <- function(holder, design, arguments, given, is_fit = FALSE) {
  supplied <- supplied_design(holder$data)
  is_kept <- isTRUE(attr(design, "kept"))
  found <- design_as_text(holder, design)
  holder <- found$holder
  parts <- as.list(found$design)
  if (is.null(supplied) && !is_kept) {
    holder$design <- found$design
    return(holder)
  }
  if (!is_kept) parts <- added_to(supplied, parts)
  parts$domain <- within_subset(supplied[["domain"]], parts[["domain"]])
  holder$design <- new_design(overridden(parts, arguments[given], is_fit))
  holder
}

added_to <- function(supplied, parts) {
  for (role in names(sampling_of(parts))) {
    if (!identical(parts[[role]], supplied[[role]])) {
      abort(
        "design gives ", role, ", but the data come from a design of the survey package, which ",
        "settles that. Change that design, or pass a plain data frame as data."
      )
    }
  }
  utils::modifyList(parts, sampling_of(supplied))
}

# Replicates stand for the design's own weights and clusters, so others cannot take their place.
overridden <- function(parts, arguments, is_fit) {
  if (is_fit && "weights" %in% names(arguments) && is.null(arguments$weights)) {
    parts$weight_fit <- FALSE
    arguments$weights <- NULL
  }
  if (!is.null(parts[["replicates"]])) {
    return(parts)
  }
  # As in Python, other clusters need not lie within the old strata.
  if ("cluster" %in% names(arguments) && !is.null(parts[["cluster"]])) {
    if (!identical(arguments$cluster, parts[["cluster"]])) parts$strata <- NULL
  }
  parts[names(arguments)] <- arguments
  parts
}

within_subset <- function(subset, domain) {
  if (is.null(subset) || is.null(domain)) c(subset, domain) else paste0(subset, " & (", domain, ")")
}

without_subset <- function(subset, domain) {
  if (is.null(subset) || is.null(domain)) {
    return(domain)
  }
  if (domain != subset) sub(paste0("^", subset, " & [(](.*)[)]$"), "\\1", domain)
}

# For a function of a fit: its columns, and in `arguments` the lines, weights and design as text.
# A NULL design leaves it to Python to inherit the fit's.
read_figures <- function(fit, design, weights, ..., frame = parent.frame(),
                         caller = parent.frame(2L)) {
  design <- as_design(design, fit, substitute(design, frame), caller)
  found <- by_column(fit, weights = weights, ...)
  read <- design_as_text(found$holder, design)
  arguments <- found$arguments
  design <- read$design
  if (!is.null(supplied_design(fit$data))) {
    given <- given_arguments("weights", frame)
    # Python would read NULL as the design's weights.
    is_unweighted <- length(given) && is.null(c(arguments$weights, design[["weights"]]))
    if (is_unweighted) arguments$weights <- "1"
    design <- figures_design(fit, design, arguments[given])
  }
  arguments["design"] <- list(design)
  inherited <- if (is.null(design)) fit$state[["design"]] else design
  check_median(read$holder, fit$state$formula, arguments, inherited)
  list(holder = read$holder, arguments = arguments)
}

# Figures follow the survey object, even where the fit overrode it or is too old to have kept it.
figures_design <- function(fit, design, arguments) {
  own <- as.list(new_design(fit$state[["design"]]))
  sampling <- sampling_of(supplied_design(fit$data))
  if (is.null(design) && identical(sampling_of(own), sampling)) {
    return(NULL)
  }
  if (length(sampling_of(design))) {
    if (is.null(design[["weights"]]) && !length(arguments)) design$weights <- sampling$weights
    return(design)
  }
  own[c(sampling_roles, "domain")] <- NULL # Python keeps the fit's domain
  parts <- utils::modifyList(c(own, sampling), unclass(new_design(design)))
  # Panel weights are scaled by the design's weights, which must then stay.
  new_design(if (is.null(parts[["panel_weights"]])) overridden(parts, arguments, FALSE) else parts)
}

# NULL for a fit that has only the older arguments, of which the design holds the cluster.
own_design <- function(fit) {
  design <- new_design(fit$state[["design"]])
  if (any(names(design) != "cluster")) design
}

# The design that update() passes on. Marked as `kept`, it yields to the older arguments.
kept_design <- function(fit, changes) {
  parts <- unclass(own_design(fit))
  if (is.null(parts)) {
    return(NULL)
  }
  data <- changes[["data"]]
  if (!is.null(changes[["weights"]])) parts$weight_fit <- NULL
  parts$domain <- without_subset(supplied_design(fit$data)[["domain"]], parts[["domain"]])
  if (is_survey(data)) parts[sampling_roles] <- NULL # a new survey object supplies its own
  computed <- setdiff(names(fit$columns), names(fit$data))
  roles <- setdiff(c(column_roles, "domain"), if (!is.null(changes[["weights"]])) "weights")
  used <- columns_in(unlist(parts[roles]), computed)
  if (!is.null(data) && length(used)) {
    abort("The design uses ", used[1L], ", which was no column, so give the design again too.")
  }
  structure(new_design(parts), kept = !is_survey(data), columns = fit$columns[used])
}

# Those of the `known` columns that any of these names or expressions reads.
columns_in <- function(texts, known) {
  read <- lapply(texts, function(text) {
    tryCatch(
      all.vars(str2lang(text)),
      error = function(e) known[vapply(known, grepl, TRUE, text, fixed = TRUE)]
    )
  })
  intersect(known, c(texts, unlist(read)))
}

# For gfe_formula.r, whose fits hold all rows and take R's designs too.
survey_for_python <- function(data, design, keys, arguments) {
  holder <- list(data = set_keys(survey_data(data, NULL, globalenv()), keys$id, keys$time))
  design <- as_design(design, holder, NULL, globalenv())
  holder <- with_design(holder, design, arguments, names(arguments), is_fit = TRUE)
  list(data = whole_sample(holder), design = holder[["design"]], is_lost = is_lost(holder$data))
}

# Without the data, formulas can only go as they were typed.
design_for_python <- function(design) {
  pack(new_design(lapply(design, function(x) if (is.language(x)) one_line(x[[2L]]) else x)))
}
