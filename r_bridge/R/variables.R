# One variable of a formula. Python evaluates it only if it uses shared functions and Python
# gets R's values on these data. Otherwise R's values are sent as columns.

operators <- c(
  "+", "-", "*", "/", "^", "%%", "%/%", "<", ">", "<=", ">=", "==", "!=", "&", "|", "!", "%in%"
)
by_row <- c(
  operators, "(", "I", "c", "log", "log2", "log10", "log1p", "exp", "expm1", "sqrt", "abs", "sign",
  "floor", "ceiling", "trunc", "round", "sin", "cos", "tan", "sinh", "cosh", "tanh", "asinh",
  "acosh", "atanh", "pmin", "pmax", "ifelse", "is.na", "factor", "as.factor"
)
shared_functions <- c(
  by_row, "as.numeric", "as.integer", "mean", "median", "sd", "min", "max", "scale", "poly",
  "relevel"
)
panel_functions <- c("l", "f", "d", "lag", "lead", "i")

new_work <- function(data, env) {
  list2env(list(data = data, env = env, columns = list(), evaluated = list()), parent = emptyenv())
}

is_column <- function(x, work) {
  is.name(x) && as.character(x) %in% names(work$data) &&
    !is.null(plain_column(work$data[[as.character(x)]]))
}

is_standard <- function(name, env) {
  ours <- get0(name, asNamespace("stats"), mode = "function")
  found <- get0(name, env, mode = "function")
  !is.null(found) && identical(found, ours) &&
    (exists(name, baseenv(), inherits = FALSE) || name %in% getNamespaceExports("stats"))
}

# A package's lag() does not know the panel, but a function of the user's own is theirs.
is_panel_call <- function(x, env) {
  if (!is_call(x, panel_functions)) {
    return(FALSE)
  }
  found <- get0(as.character(x[[1L]]), env, mode = "function")
  is.null(found) || (!is.primitive(found) && isNamespace(environment(found)))
}

has_panel_call <- function(x, env) {
  is.call(x) && (is_panel_call(x, env) || any(vapply(as.list(x), has_panel_call, TRUE, env)))
}

quote_name <- function(name) {
  name <- as.character(name)
  if (grepl("`", name, fixed = TRUE)) abort('Rename the column "', name, '": it has a backtick.')
  simple <- grepl("^[[:alpha:]][[:alnum:]_.]*$", name) &&
    !name %in% c("and", "or", "not", "in", "if", "else")
  if (simple) name else paste0("`", name, "`")
}

literal <- function(value) {
  if (is.object(value) || !is.atomic(value) || !length(value) %in% 1:100 || is.complex(value)) {
    return(NULL)
  }
  if (is.character(value)) {
    words <- paste0('"', gsub('(["\\\\])', "\\\\\\1", utf8(value)), '"')
  } else {
    words <- as.character(value)
    rounded <- which(is.double(value) & suppressWarnings(as.double(words)) != value)
    words[rounded] <- sprintf("%.17g", value[rounded])
    words <- sub("^(-.*)", "(\\1)", words)
  }
  words[is.na(value)] <- "NA"
  if (length(words) == 1L) words else paste0("c(", toString(words), ")")
}

# A call in Python's reading; NULL if `inner` gives NULL for an argument.
write_call <- function(x, inner) {
  name <- as.character(x[[1L]])
  arguments <- as.list(x)[-1L]
  codes <- lapply(arguments, inner)
  if (any(lengths(codes) == 0L)) {
    return(NULL)
  }
  codes <- as.character(codes)
  if (name %in% operators) {
    # The two languages rank some operators differently.
    nested <- vapply(arguments, is_call, TRUE, operators)
    codes[nested] <- paste0("(", codes[nested], ")")
    gap <- if (name == "^") name else paste0(" ", name, " ")
    return(if (length(codes) == 1L) paste0(name, codes) else paste(codes, collapse = gap))
  }
  labelled <- which(nzchar(names(arguments)))
  codes[labelled] <- paste(names(arguments)[labelled], "=", codes[labelled])
  paste0(if (name != "(") name, "(", toString(codes), ")")
}

shared_code <- function(x, work) {
  if (is.name(x)) {
    name <- as.character(x)
    if (is_column(x, work) || name %in% names(work$columns)) {
      return(quote_name(name))
    }
    return(if (nzchar(name) && !name %in% names(work$data)) literal(get0(name, work$env)))
  }
  if (!is.call(x)) {
    return(literal(x))
  }
  if (is_call(x, shared_functions) && is_standard(as.character(x[[1L]]), work$env)) {
    write_call(x, function(argument) shared_code(argument, work))
  }
}

# As columns, vectors from the environment follow their rows into holdouts and completed panels.
adopt_vectors <- function(x, work) {
  for (name in setdiff(all.vars(x), names(work$data))) {
    value <- get0(name, work$env)
    if (length(value) == nrow(work$data) && !is.null(plain_column(value))) {
      work$columns[[name]] <- value
    }
  }
  intersect(all.vars(x), c(names(work$data), names(work$columns)))
}

evaluate <- function(x, columns, env) {
  columns <- lapply(columns, function(column) {
    missing <- declared_missing(column)
    if (length(missing)) column[missing] <- NA
    column
  })
  coded <- on_codes(x, Filter(function(v) !is.null(value_labels(v)), columns))
  tryCatch(eval(coded, columns, with_codes(env, x)), error = function(e) {
    unknown <- Filter(function(name) !exists(name, env), setdiff(all.vars(x), names(columns)))
    if (length(unknown) && grepl(unknown[1L], conditionMessage(e), fixed = TRUE)) {
      refuse_name(unknown[1L], names(columns))
    }
    abort("Cannot evaluate ", one_line(x), ": ", conditionMessage(e))
  })
}

refuse_name <- function(name, known) {
  respelling <- if (grepl("[.]", name)) python("about_stata", name = name, known = known)
  if (!is.null(respelling)) abort(respelling)
  distance <- utils::adist(name, known, ignore.case = TRUE)
  near <- known[which.min(distance)][any(distance <= max(1, nchar(name) / 3))]
  abort(
    '"', name, '" is not a column of the data, nor a variable where the formula was written.',
    if (length(near)) paste0(' Did you mean "', near, '"?')
  )
}

# A value as the plain columns that lm() would use, under lm()'s names.
value_columns <- function(value, text, rows) {
  if (!is.atomic(value) || NROW(value) != rows || is.complex(value)) {
    abort(text, " is not a column of the data, and does not give one value for each of ", rows,
          " rows.", if (grepl("\\bdiff\\(", text)) " For a difference within units, write d(x).")
  }
  if (NCOL(value) > 1L) {
    suffixes <- if (is.null(colnames(value))) seq_len(ncol(value)) else colnames(value)
    columns <- lapply(seq_len(ncol(value)), function(k) as.double(value[, k]))
    return(stats::setNames(columns, make.unique(paste0(text, suffixes))))
  }
  column <- plain_column(value)
  if (inherits(column, c("Date", "POSIXct"))) column <- as.double(column)
  stats::setNames(list(if (is.character(column)) factor(column) else column), text)
}

translate <- function(x, work) {
  text <- one_line(x)
  if (has_panel_call(x, work$env)) {
    return(list(code = panel_code(x, work), names = text))
  }
  inputs <- adopt_vectors(x, work)
  code <- shared_code(x, work)
  raw <- as.list(work$data)
  if (!is.null(code)) {
    # Value labels would only get in the way of arithmetic.
    labelled <- intersect(inputs, names(Filter(function(v) inherits(v, "haven_labelled"), raw)))
    plain <- function(v) structure(plain_column(v), labels = value_labels(v))
    raw[labelled] <- lapply(raw[labelled], plain)
  }
  value <- evaluate(x, raw, work$env)
  columns <- value_columns(value, text, nrow(work$data))
  # Python sees the rows outside a subset too, which must not change the term.
  longer <- if (is.name(x)) columns else with_outside_values(x, columns, work, work$env)
  if (is.null(longer)) code <- NULL
  if (is.name(x) && is.character(value)) {
    order_text(as.character(x), columns[[1L]], work)
  } else if (is.null(code) || !(is_ready(x, value) || agrees(code, inputs, columns, work))) {
    check_row_order(x, columns, inputs, work)
    code <- send_columns(x, value, if (is.null(longer)) columns else longer, inputs, work)
  }
  if (is.character(value)) value <- columns[[1L]]
  list(code = code, names = names(columns), value = value)
}

is_ready <- function(x, value) is.name(x) && !inherits(value, "POSIXt")

agrees <- function(code, inputs, columns, work) {
  data <- with_columns(work$data, work$columns)[inputs]
  expected <- frame_of(columns, nrow(data))
  length(inputs) > 0L && !is.ordered(columns[[1L]]) &&
    python("agrees", code = code, data = data, expected = expected)
}

# R's locale decides which text comes first, and so which level is the base.
order_text <- function(name, as_factor, work) {
  if (!identical(levels(as_factor), sort(enc2utf8(levels(as_factor)), method = "radix"))) {
    python("check_text", data = with_columns(work$data, work$columns)[name])
    work$columns[[name]] <- structure(as_factor, label = attr(work$data[[name]], "label"))
  }
}

send_columns <- function(x, value, columns, inputs, work) {
  names(columns) <- chartr("`", "'", names(columns))
  clash <- names(columns) %in% names(work$data)
  names(columns)[clash] <- paste(names(columns)[clash], "(R)")
  if (!all(names(columns) %in% names(work$columns))) {
    # As in lm(), this fixes a spline's knots for new data.
    recipe <- stats::makepredictcall(value, x)
    exact <- c("keepNA", "keepInteger", "niceNames", "showAttributes", "digits17")
    work$evaluated[[length(work$evaluated) + 1L]] <- list(
      text = one_line(x), recipe = one_line(recipe, control = exact),
      inputs = inputs, columns = names(columns)
    )
    work$columns[names(columns)] <- columns
  }
  codes <- vapply(names(columns), quote_name, "", USE.NAMES = FALSE)
  if (length(codes) == 1L) codes else paste0("cbind(", toString(codes), ")")
}

# R cannot evaluate a lag by unit and period, so whatever surrounds one must be Python's.
panel_code <- function(x, work) {
  if (!has_panel_call(x, work$env)) {
    if (length(adopt_vectors(x, work))) {
      return(translate(x, work)$code)
    }
    return(literal(evaluate(x, as.list(work$data), work$env)))
  }
  if (is_call(x, "i")) x[-(1:2)] <- lapply(as.list(x)[-(1:2)], second_factor, work)
  known <- is_call(x, c(by_row, "poly", "scale")) && is_standard(as.character(x[[1L]]), work$env)
  code <- if (known || is_panel_call(x, work$env)) {
    write_call(x, function(argument) panel_code(argument, work))
  }
  if (is.null(code)) {
    abort(
      "Cannot evaluate ", one_line(x), ": l(), f(), d() and i() work only inside arithmetic and ",
      "common functions. Put the lag outermost, as in l(g(x)), or build the column beforehand."
    )
  }
  code
}

# fixest's i(a, i.b) takes b as a factor.
second_factor <- function(x, work) {
  name <- if (is.name(x)) as.character(x) else ""
  is_marked <- startsWith(name, "i.") && !name %in% names(work$data)
  if (is_marked) call("factor", as.name(substring(name, 3L))) else x
}

as_term <- function(x, code) {
  if (is_call(x, c(operators, "(")) && !grepl("^`[^`]*`$", code)) paste0("I(", code, ")") else code
}

translate_covariate <- function(x, work) {
  if (is_call(x, "|")) {
    abort("A | stands among the terms. Put absorbed effects last, or a logical or inside I().")
  }
  found <- translate(x, work)
  code <- as_term(x, found$code)
  categorical <- is.factor(found$value) || is.logical(found$value)
  if (is.factor(found$value) && "" %in% levels(droplevels(found$value))) {
    caution(
      one_line(x), ' has the empty string "" as a category. If it stands for missing values, ',
      'set it to NA, as read.csv(na.strings = c("", "NA")) does.'
    )
  }
  if (categorical) code <- with_contrasts(code, found$value)
  list(code = code, names = found$names, categorical = categorical)
}

with_contrasts <- function(code, value) {
  usual <- c("contr.treatment", "contr.poly")[1L + is.ordered(value)]
  if (is.null(attr(value, "contrasts"))) {
    if (getOption("contrasts")[[1L + is.ordered(value)]] == usual) {
      return(code)
    }
    value <- factor(value)
  }
  coding <- as.matrix(stats::contrasts(value))
  names <- if (is.null(colnames(coding))) seq_len(ncol(coding)) else colnames(coding)
  entries <- vapply(seq_along(names), function(k) {
    scores <- vapply(unname(coding[, k]), literal, "")
    paste0(literal(as.character(names[k])), ": [", toString(scores), "]")
  }, "")
  paste0("C(", code, ", {", toString(entries), "})")
}
