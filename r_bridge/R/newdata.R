# The terms that R evaluated, on rows that the fit has not seen.

# Each term is evaluated on the fit's rows and the new ones together. If the fit's own values
# move, the term depends on other rows or on something that has changed, and is refused.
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
    if (!is_whole || !all(mapply(unmoved, found, term$columns))) {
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
  if (is.factor(new)) new <- as.character(new)
  if (is.factor(old)) levels(old) <- union(levels(old), new[!is.na(new)])
  if (inherits(old, "haven_labelled")) {
    values <- c(plain_column(old), plain_column(new))
    attributes(values) <- attributes(old)
    return(values)
  }
  old[length(old) + seq_along(new)] <- new
  old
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
