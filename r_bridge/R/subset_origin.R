# The design that a subset was taken from. survey drops the other rows, and keeps only the call.

subsetting <- c("subset", "[")
amending <- c(
  "update", "transform", "calibrate", "postStratify", "rake", "trimWeights", "as.svrepdesign"
)
constructing <- c("svydesign", "svrepdesign")

# The design itself if nothing shows it to be a subset; otherwise the whole, or NULL if it is lost.
whole_design <- function(design, typed, frames) {
  whole <- traced(design, typed, frames, list())
  if (identical(whole, design) || (!is.null(whole) && contains(whole, design))) whole
}

traced <- function(design, call, frames, seen) {
  call <- without_pipes(call)
  if (!step_of(call) %in% c(subsetting, amending)) call <- without_pipes(design$call)
  is_part <- takes_subset(call) || lacks_units(design)
  if (!is_part && .row_names_info(design$variables) < 0L) {
    return(design) # taking rows leaves row names behind
  }
  if (!step_of(call) %in% c(subsetting, amending)) {
    # `[` keeps the call that made the whole.
    return(if (is_part) design_from(call, frames, design, list(design)) else design)
  }
  seen <- c(seen, list(design))
  source <- source_of(call)
  while (step_of(source) %in% subsetting && step_of(call) %in% subsetting) {
    source <- source_of(source)
  }
  parent <- design_from(source, frames, design, seen)
  whole <- if (!is.null(parent)) traced(parent, source, frames, seen)
  if (step_of(call) %in% subsetting) {
    return(whole)
  }
  if (!is_part && (is.null(parent) || is_all_of(whole, design))) {
    return(design)
  }
  if (!is.null(whole)) design_from(with_source(call, whole), frames, design, seen)
}

is_all_of <- function(whole, design) identical(nrow(whole$variables), nrow(design$variables))

# The function's name, without its package or its method's class.
step_of <- function(call) {
  name <- if (is.call(call)) call[[1L]]
  if (is_call(name, c("::", ":::"))) name <- name[[3L]]
  if (is.name(name)) sub("[.](default|survey[.]design2?|svyrep[.]design)$", "", name) else ""
}

source_place <- function(call) {
  given <- if (is.null(names(call))) character(length(call)) else names(call)
  c(which(given %in% c("x", "object", "design")), which(given[-1L] == "") + 1L, 2L)[1L]
}

source_of <- function(call) without_pipes(call[[source_place(call)]])

with_source <- function(call, design) {
  call[[source_place(call)]] <- design
  call
}

takes_subset <- function(call) {
  step <- step_of(call)
  is_of_rows <- step == "subset" || (step == "[" && nzchar(one_line(call[[3L]])))
  is_of_rows || (step %in% c(subsetting, amending) && takes_subset(source_of(call)))
}

without_pipes <- function(call) {
  call <- unwrap(call)
  if (!is_call(call, "%>%") || !is.call(call[[3L]])) {
    return(call)
  }
  step <- as.list(call[[3L]])
  is_dot <- vapply(step, identical, TRUE, quote(.))
  as.call(if (any(is_dot)) replace(step, is_dot, list(call[[2L]])) else append(step, call[[2L]], 1))
}

# What `x` gives in the first frame where that is a new design with these rows. Only names and the
# survey package's own steps are evaluated.
design_from <- function(x, frames, design, seen) {
  if (identical(x, quote(.))) x <- piped_source()
  steps <- c("$", "[[", subsetting, amending, constructing)
  if (is.call(x) && !step_of(x) %in% steps) {
    return(NULL)
  }
  if (is.call(x) && step_of(x) %in% c(constructing, setdiff(amending, c("update", "transform")))) {
    x[[1L]] <- call("::", quote(survey), as.name(step_of(x)))
  }
  for (frame in frames) {
    found <- quietly(x, frame)
    is_new <- is_readable(found) && !any(vapply(seen, identical, TRUE, found))
    if (is_new && !anyNA(rows_in(found, design))) {
      return(found)
    }
  }
  NULL
}

# magrittr's dot is the subset by now, but a pipe that is still running says where it began.
piped_source <- function() {
  pipe <- Find(function(call) is_call(call, "%>%"), sys.calls(), right = TRUE)
  while (is_call(pipe, "%>%")) pipe <- pipe[[2L]]
  pipe
}

# NULL where it fails. Replicates may be drawn at random, so the user's seed is put back.
quietly <- function(x, frame) {
  seed <- globalenv()[[".Random.seed"]]
  if (!is.null(seed)) on.exit(list2env(list(.Random.seed = seed), globalenv()))
  tryCatch(suppressMessages(suppressWarnings(eval(x, frame))), error = function(e) NULL)
}

rows_in <- function(whole, design) {
  match(attr(design$variables, "row.names"), attr(whole$variables, "row.names"))
}

# A name may have been given to another design since, so every value is compared.
contains <- function(whole, design) {
  if (has_replicates(whole) != has_replicates(design) || lacks_units(whole)) {
    return(FALSE)
  }
  rows <- rows_in(whole, design)
  described <- function(x, rows) {
    if (has_replicates(x)) {
      weights <- replicate_columns(x)
      return(c(lapply(c(weights$weights, weights$replicates), `[`, rows), replicate_kind(x)))
    }
    list(
      x$prob[rows[!is_masked(design)]], x$cluster[rows, 1L], x$strata[rows, 1L],
      x$fpc$sampsize[rows, 1L]
    )
  }
  columns <- names(design$variables)
  if (anyNA(rows) || !all(columns %in% names(whole$variables))) {
    return(FALSE)
  }
  theirs <- c(whole$variables[rows, columns, drop = FALSE], described(whole, rows))
  ours <- c(design$variables, described(design, seq_along(rows)))
  length(ours) == length(theirs) && all(mapply(same_values, ours, theirs))
}

# A subset of a calibrated design keeps the other rows, and takes their weights away.
is_masked <- function(design) {
  if (has_replicates(design)) {
    return(logical(nrow(design$variables)))
  }
  as.vector(is.infinite(design$prob) & is.finite(rowSums(as.matrix(design$allprob))))
}

# For each stratum: its first row, and how many of its sampling units have no row here.
absent_units <- function(design) {
  stratum <- match(design$strata[[1L]], design$strata[[1L]])
  first <- unique(stratum)
  unit <- match(design$cluster[[1L]], design$cluster[[1L]])
  present <- tabulate(stratum[!duplicated(stratum * as.double(length(unit)) + unit)])[first]
  list(first = first, count = pmax(design$fpc$sampsize[first, 1L] - present, 0))
}

lacks_units <- function(design) {
  !has_replicates(design) && (any(is_masked(design)) || any(absent_units(design)$count > 0))
}

# Row names show that rows were taken, but not whether from the design or from its data before.
may_be_subset <- function(design, frames) {
  rows <- attr(design$variables, "row.names")
  is_reordered <- is.numeric(rows) && is.unsorted(rows) && max(rows) == length(rows)
  if (.row_names_info(design$variables) < 0L || is_reordered) {
    return(FALSE)
  }
  call <- design$call
  if (step_of(call) %in% amending) {
    parent <- design_from(source_of(call), frames, design, list(design))
    return(!is_all_of(parent, design) || !step_of(parent$call) %in% constructing ||
             may_be_subset(parent, frames))
  }
  if (!step_of(call) %in% constructing) {
    return(TRUE)
  }
  has_these_rows <- function(frame) NROW(quietly(call[["data"]], frame)) == length(rows)
  is.name(call[["data"]]) && is.null(Find(has_these_rows, frames))
}
