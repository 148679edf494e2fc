# The terms that R evaluated, on rows that the fit has not seen.

# Each term is evaluated on the fit's rows and the new ones together. If the fit's own values
# move, the term depends on other rows or on something that has changed, and follows the fit.
evaluate_again <- function(fit, newdata, terms) {
  known <- with_columns(fit$data, fit$columns)
  old <- seq_len(nrow(known))
  columns <- list()
  for (term in terms) {
    inputs <- as.character(term$inputs)
    for (name in setdiff(inputs, names(newdata))) {
      abort('The new data lack the column "', name, '", which ', term$text, " uses.")
    }
    both <- lapply(stats::setNames(nm = inputs), function(name) {
      own <- if (name %in% names(fit$data)) fit$data[[name]] else known[[name]]
      append_rows(own, newdata[[name]], name)
    })
    value <- evaluate(str2lang(term$recipe), both, environment(stats::formula(fit)))
    is_whole <- NROW(value) == nrow(known) + nrow(newdata) && NCOL(value) == length(term$columns)
    found <- if (is_whole) value_columns(value, term$text, NROW(value))
    unmoved <- function(column, name) same_values(column[old], known[[name]])
    if (is_whole && !all(mapply(unmoved, found, term$columns))) {
      found <- lapply(known[term$columns], as_in_fit, both, term, environment(stats::formula(fit)))
    }
    if (!is_whole || any(lengths(found) == 0L)) {
      abort(
        "Cannot evaluate ", term$text, " on other rows: its values depend on the rest of the data ",
        "or on something outside them. Build it as a column beforehand, or spell out its ",
        "constants, such as the breaks of cut()."
      )
    }
    columns[term$columns] <- lapply(found, function(column) column[-old])
  }
  columns
}

# A column of the fit, continued over the rest of `inputs`: as it was where they were the same, and
# elsewhere along its line if it is linear, as a z-score is. NULL if neither serves.
as_in_fit <- function(column, inputs, term, env) {
  old <- seq_along(column)
  key <- do.call(paste, lapply(unname(inputs), function(v) match(v, v)))
  twin <- match(key, key[old])
  lacking <- Reduce(`|`, lapply(inputs, is.na))
  if (any(vapply(inputs, is.matrix, TRUE)) || !same_values(column[twin[old]], column)) {
    return(NULL)
  }
  if (all(lacking | !is.na(twin))) {
    return(column[twin])
  }
  if (length(inputs) == 1L && length(term$columns) == 1L && is.numeric(inputs[[1L]])) {
    x <- plain_column(inputs[[1L]])
    # Far values show up a rank or a cap that the fit's own rows would hide.
    far <- c(x[old], range(x, na.rm = TRUE) + c(-1, 2) * diff(range(x, na.rm = TRUE)))
    tried <- evaluate(str2lang(term$recipe), stats::setNames(list(far), names(inputs)), env)
    if (!is.null(along_line(far, as.vector(tried)))) along_line(x, column)
  }
}

along_line <- function(x, y) {
  rows <- which(is.finite(x[seq_along(y)]) & !is.na(y))
  if (is.numeric(y) && length(unique(x[rows])) > 1L) {
    line <- mean(y[rows]) + stats::cov(x[rows], y[rows]) / stats::var(x[rows]) * (x - mean(x[rows]))
    if (same_values(line[rows], y[rows])) line
  }
}

# New data, with the covariates that R evaluated for the fit.
with_evaluated <- function(fit, newdata) {
  newdata <- as_data(newdata, "newdata")
  with_columns(newdata, evaluate_again(check_fit(fit), newdata, evaluated_covariates(fit)))
}

append_rows <- function(old, new, name) {
  if (is.matrix(old)) {
    return(rbind(old, new))
  }
  if (is_text(old) != is_text(new) && !all(is.na(new))) {
    abort('"', name, '" is ', class(old)[1L], " in the fit but ", class(new)[1L], " in newdata.")
  }
  if (is.factor(new)) new <- in_words_of(old, new)
  if (is.factor(old)) levels(old) <- union(levels(old), new[!is.na(new)])
  if (inherits(old, "haven_labelled")) {
    values <- c(plain_column(old), plain_column(new))
    attributes(values) <- attributes(old)
    return(values)
  }
  old[length(old) + seq_along(new)] <- new
  old
}

# A factor's values as text. Another file may word a code differently, unless its codes differ too.
in_words_of <- function(old, new) {
  ours <- value_labels(old)
  theirs <- value_labels(new)
  words <- as.character(new)
  shared <- intersect(names(ours), names(theirs))
  if (is.null(ours) || is.null(theirs) || any(ours[shared] != theirs[shared])) {
    return(words)
  }
  known <- names(ours)[match(theirs[words], ours)]
  ifelse(is.na(known), words, known)
}

same_values <- function(a, b) {
  if (is.factor(a) || is.factor(b)) {
    return(identical(as.character(a), as.character(b)))
  }
  isTRUE(all.equal(as.vector(unclass(a)), as.vector(unclass(b)), tolerance = 1e-9))
}

evaluated_terms <- function(fit) fit$state$terms$evaluated

# The outcome is not needed for a prediction.
evaluated_covariates <- function(fit) {
  right <- sub("^(`[^`]*`|[^~`])*~", "", fit$state$formula)
  Filter(function(term) grepl(quote_name(term$columns[1L]), right, fixed = TRUE),
         evaluated_terms(fit))
}

# Gives each term that has to follow its completed inputs a table by unit and period.
fill_from_r <- function(fit, fill) {
  if (!length(evaluated_terms(fit))) {
    return(fill)
  }
  wanted <- python("inputs_to_complete", fit = pack_fit(fit), fill = fill)
  keys <- wanted$data[c(fit$state[["id"]], fit$state[["time"]])]
  for (term in Filter(function(term) term$text %in% wanted$terms, evaluated_terms(fit))) {
    columns <- evaluate_again(fit, wanted$data, list(term))
    lacking <- which(is.na(columns[[1L]]))
    if (length(lacking)) {
      row <- wanted$data[lacking[1L], ]
      abort(
        term$text, " is missing in ", length(lacking), " rows of the completed panel, such as ",
        toString(paste(names(row), "=", vapply(row, format, ""))), ". Make it cover those values, ",
        "for instance with -Inf and Inf as outer breaks, or drop those units."
      )
    }
    for (name in setdiff(names(columns), names(fill))) {
      fill[[name]] <- with_columns(keys, columns[name])
    }
  }
  fill
}
