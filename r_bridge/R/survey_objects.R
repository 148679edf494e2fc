# The survey package's designs, as data frames whose attribute "design" names each role's columns.

is_survey <- function(x) inherits(x, c("survey.design", "svyrep.design"))

has_replicates <- function(design) inherits(design, "svyrep.design")

is_readable <- function(design) {
  inherits(design, c("survey.design2", "svyrep.design")) && is.data.frame(design$variables)
}

check_survey <- function(design) {
  if (!is_readable(design)) {
    abort(
      "Only a design from survey::svydesign() or svrepdesign() that holds its data can be read, ",
      "but got ", class(design)[1L], ". Pass its data frame, and describe it with survey_design()."
    )
  }
  if (!requireNamespace("survey", quietly = TRUE)) abort("Install survey to read its designs.")
  design
}

# The data of a function that follows a design. `typed` is the argument as written in `env`.
survey_data <- function(data, typed, env) {
  if (is_survey(data)) survey_frame(data, typed, env) else as_data(data)
}

survey_frame <- function(design, typed, env) {
  force(typed)
  check_survey(design)
  if (!has_replicates(design) && (!is.null(design$fpc$popsize) || !is.null(design$postStrata))) {
    caution(
      "The design's weights are used, but standard errors take no credit for its finite ",
      "population correction or calibration, so they may be too large."
    )
  }
  frames <- c(env, rev(sys.frames()), globalenv())
  whole <- whole_design(design, typed, frames)
  status <- if (is.null(whole)) "lost" else if (may_be_subset(whole, frames)) "unsure" else "known"
  if (!identical(whole, design)) {
    return(subset_frame(design, whole, status))
  }
  data <- as_data(design_frame(design))
  if (status == "unsure") set_outside(data, list(), status) else data
}

design_frame <- function(design) {
  data <- as.data.frame(design$variables)
  supplied <- list()
  parts <- if (has_replicates(design)) replicate_columns(design) else sampling_columns(design)
  for (role in names(Filter(length, parts))) {
    for (k in seq_along(parts[[role]])) {
      name <- names(parts[[role]])[k]
      values <- parts[[role]][[k]]
      if (!isTRUE(name %in% names(data)) || !stands_for(data[[name]], values, role)) {
        name <- free_name(paste0("design_", role, if (role == "replicates") k), names(data))
        data[[name]] <- values
      }
      supplied[[role]] <- c(supplied[[role]], name)
    }
  }
  structure(data, design = c(supplied, if (has_replicates(design)) replicate_kind(design)))
}

free_name <- function(name, taken) {
  while (name %in% taken) name <- paste0(name, "_")
  name
}

# With nest = TRUE, a design's clusters are finer than the column that they are named after.
stands_for <- function(column, values, role) {
  if (role %in% c("weights", "replicates")) {
    return(same_values(column, values))
  }
  identical(match(column, column), match(values, values))
}

# Where every row is a sampling unit of its own, a panel's units are the clusters.
sampling_columns <- function(design) {
  list(
    weights = stats::setNames(list(1 / as.vector(design$prob)), names(design$allprob)[1L]),
    cluster = if (anyDuplicated(design$cluster[[1L]])) as.list(design$cluster[1L]),
    strata = if (isTRUE(design$has.strata)) as.list(design$strata[1L])
  )
}

replicate_columns <- function(design) {
  weights <- as.double(unlist(design$pweights, use.names = FALSE))
  name <- Find(function(name) same_values(design$variables[[name]], weights),
               names(Filter(is.numeric, design$variables)))
  values <- as.matrix(design$repweights)
  # A replicate with no factor counts neither in the variance nor in the replicates' mean.
  used <- which(replicate_factors(design) > 0)
  columns <- lapply(used, function(k) {
    as.double(values[, k]) * if (design$combined.weights) 1 else weights
  })
  list(
    weights = stats::setNames(list(weights), name),
    replicates = stats::setNames(columns, colnames(values)[used])
  )
}

replicate_factors <- function(design) {
  rep_len(as.double(design$scale * design$rscales), ncol(design$repweights))
}

# The object's own factors decide, since its type alone leaves the scale open.
replicate_kind <- function(design) {
  factors <- Filter(function(factor) factor > 0, replicate_factors(design))
  count <- length(factors)
  known <- switch(
    design$type,
    bootstrap = list(kind = "bootstrap", factors = 1 / count),
    BRR = list(kind = "brr", factors = 1 / count),
    Fay = list(kind = "fay", rho = design$rho, factors = 1 / (count * (1 - design$rho)^2)),
    JK1 = list(kind = "jk1", factors = (count - 1) / count),
    ACS = , "successive-difference" = list(kind = "sdr", factors = 4 / count)
  )
  is_known <- length(known$factors) == 1L && all(abs(factors / known$factors - 1) < 1e-12)
  known$factors <- NULL
  c(if (is_known) known else list(kind = "other", factors = factors), mse = isTRUE(design$mse))
}

# A survey object given as `design`. It brings the columns that the holder lacks.
design_on_rows <- function(frame, holder) {
  parts <- supplied_design(frame)
  is_subset <- !is.null(parts[["domain"]])
  if (is_subset) frame <- in_whole_order(frame)
  if (is.null(frame) || !has_same_rows(frame, holder$data)) {
    abort(
      if (is_subset) "design is a subset, but the data are not the rows of the whole design",
      if (!is_subset) "The rows of design cannot be matched, one for one, to those of the data",
      ". Fit the model with that design as its data, or name the columns in survey_design()."
    )
  }
  taken <- with_columns(holder$data, holder$columns)
  columns <- list()
  for (role in intersect(c(column_roles, "domain"), names(parts))) {
    for (k in seq_along(parts[[role]])) {
      name <- parts[[role]][k]
      if (same_values(taken[[name]], frame[[name]])) next
      parts[[role]][k] <- free_name(name, names(taken))
      columns[[parts[[role]][k]]] <- frame[[name]]
    }
  }
  structure(new_design(parts), columns = columns)
}

# The columns that both have must agree, and must tell the rows apart. Those that
# design_frame() added differ from one design to the next.
has_same_rows <- function(frame, data) {
  own <- grep("^design_", names(data), value = TRUE, invert = TRUE)
  shared <- intersect(names(frame), own)
  nrow(frame) == nrow(data) && length(shared) > 0L &&
    all(mapply(same_values, frame[shared], data[shared])) &&
    (setequal(shared, own) || !anyDuplicated(data[shared]))
}
