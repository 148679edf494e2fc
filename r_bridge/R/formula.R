# From an R formula to the one that Python gets. R's terms() does the algebra.

is_call <- function(x, names) {
  is.call(x) && is.name(x[[1L]]) && as.character(x[[1L]]) %in% names
}

one_line <- function(x, ...) {
  paste(trimws(deparse(x, width.cutoff = 500L, backtick = TRUE, ...)), collapse = " ")
}

unwrap <- function(x) if (is_call(x, "(")) unwrap(x[[2L]]) else x

operands <- function(x, operators) {
  x <- unwrap(x)
  if (is_call(x, operators) && length(x) == 3L) {
    return(c(operands(x[[2L]], operators), operands(x[[3L]], operators)))
  }
  list(x)
}

as_formula <- function(formula, env) {
  if (is.character(formula) && length(formula) == 1L) {
    formula <- tryCatch(stats::as.formula(formula, env), error = function(e) formula)
  }
  if (!inherits(formula, "formula") || length(formula) != 3L) {
    abort("formula must be a formula with an outcome, such as y ~ x1 + x2 | province.")
  }
  formula
}

split_formula <- function(formula) {
  sides <- operands(formula[[length(formula)]], "|")
  outcome <- if (length(formula) == 3L) formula[[2L]]
  if (length(sides) > 2L || is_call(outcome, "~")) {
    abort(
      "The formula has a second | or ~. Join absorbed effects with +; ",
      "instrumental variables are not supported."
    )
  }
  list(outcome = outcome, terms = sides[[1L]], effects = if (length(sides) == 2L) sides[[2L]])
}

join_formula <- function(parts, env) {
  right <- if (is.null(parts$effects)) parts$terms else call("|", parts$terms, parts$effects)
  structure(call("~", parts$outcome, right), class = "formula", .Environment = env)
}

# Writes out the dot and, as fixest does, reads age^2 as the square.
spell_out <- function(x, others) {
  if (identical(x, quote(.))) {
    every <- Reduce(function(a, b) call("+", a, b), lapply(others, as.name))
    return(if (is.null(every)) 1 else if (is.name(every)) every else call("(", every))
  }
  algebra <- c("+", "-", "*", ":", "/", "%in%", "(", "^")
  if (is_call(x, "^") && !is_call(x[[2L]], algebra) && !identical(x[[2L]], quote(.))) {
    return(call("I", x))
  }
  if (is_call(x, algebra)) x[-1L] <- lapply(x[-1L], spell_out, others)
  x
}

expand_terms <- function(right) {
  tryCatch(
    stats::terms(stats::as.formula(call("~", right))),
    error = function(e) abort("Cannot read the terms ", one_line(right), ": ", conditionMessage(e))
  )
}

# `keys` are the columns that a dot leaves out, besides the outcome and the effects.
prepare_model <- function(formula, data, keys, group_slopes = NULL) {
  parts <- split_formula(formula)
  taken <- c(all.vars(parts$outcome), all.vars(parts$effects), unlist(keys))
  parts$terms <- spell_out(parts$terms, setdiff(names(data), taken))
  if (inherits(group_slopes, "formula")) group_slopes <- one_line(group_slopes[[2L]])
  work <- new_work(data, environment(formula))
  outcome <- translate(parts$outcome, work)$code
  terms <- translate_terms(expand_terms(parts$terms), work)
  effects <- translate_effects(parts$effects, work)
  formula <- join_formula(parts, keep_names(formula, work))
  right <- if (length(terms$codes)) paste(terms$codes, collapse = " + ") else "1"
  list(
    formula = formula,
    data = data,
    columns = work$columns,
    code = paste(c(paste(outcome, "~", right), effects), collapse = " | "),
    terms = list(
      formula = one_line(formula), names = terms$names, evaluated = work$evaluated,
      slopes = group_slopes
    ),
    group_slopes = slope_codes(group_slopes, terms)
  )
}

pack_model <- function(model) {
  list(formula = model$code, data = whole_sample(model), terms = model$terms)
}

# For gfe_formula.r, which fits in Python what R has prepared.
model_for_python <- function(formula, data, keys, group_slopes, design) {
  keys <- c(keys, design_columns(design, names(data)))
  model <- prepare_model(as_formula(formula, globalenv()), as_data(data), keys, group_slopes)
  c(pack_model(model), list(group_slopes = model$group_slopes))
}

translate_terms <- function(terms, work) {
  if (!is.null(attr(terms, "offset"))) {
    abort("offset() is not supported. Subtract it from the outcome, as in I(y - z) ~ x.")
  }
  factors <- attr(terms, "factors")
  if (!length(factors)) {
    return(list(codes = character(), names = list(), members = list()))
  }
  used <- rowSums(factors) > 0L
  factors <- factors[used, , drop = FALSE]
  variables <- lapply(as.list(attr(terms, "variables"))[-1L][used], translate_covariate, work)
  codes <- vapply(variables, `[[`, "", "code")
  members <- lapply(seq_len(ncol(factors)), function(term) which(factors[, term] > 0L))
  warn_of_coding(factors, vapply(variables, `[[`, TRUE, "categorical"))
  list(
    codes = vapply(members, function(k) paste(codes[k], collapse = ":"), ""),
    names = stats::setNames(lapply(variables, `[[`, "names"), codes)[!duplicated(codes)],
    members = lapply(members, function(k) rownames(factors)[k])
  )
}

warn_of_coding <- function(factors, categorical) {
  if (all(colSums(factors > 0L) == 1L) || !any(categorical)) {
    return()
  }
  differs <- python("coded_otherwise", factors = factors, categorical = categorical)
  if (any(differs)) {
    caution(
      toString(colnames(factors)[differs]), " lacks some of its lower-order terms, so its dummies ",
      "have other reference categories than in lm(). Write the interaction with * to match lm()."
    )
  }
}

translate_effects <- function(effects, work) {
  if (is.null(effects) || is.numeric(effects)) {
    return(NULL)
  }
  one <- function(part) {
    if (is_call(part, c("[", "[["))) {
      abort("Varying slopes are not supported. Use group_slopes, or factor(a):x as a term.")
    }
    if (is_call(part, c("*", "/", "-", "%in%")) || !is.language(part)) {
      abort("After | come columns, joined by +, ^ or :, but got ", one_line(part), ".")
    }
    if (is_column(part, work)) quote_name(part) else as_term(part, translate(part, work)$code)
  }
  combined <- lapply(operands(effects, "+"), function(effect) {
    paste(vapply(operands(effect, c("^", ":")), one, ""), collapse = "^")
  })
  paste(combined, collapse = " + ")
}

slope_codes <- function(group_slopes, terms) {
  codes <- lapply(group_slopes, function(text) {
    factors <- tryCatch(
      attr(expand_terms(spell_out(str2lang(text), NULL)), "factors"),
      error = function(e) NULL
    )
    found <- lapply(colnames(factors), function(term) {
      wanted <- rownames(factors)[factors[, term] > 0L]
      terms$codes[vapply(terms$members, setequal, TRUE, wanted)]
    })
    # Otherwise it may be one coefficient's name, which Python looks up.
    if (length(found) && all(lengths(found) == 1L)) found else text
  })
  unlist(codes)
}

# The formula keeps what it took from its environment, so a saved fit is complete and small.
keep_names <- function(formula, work) {
  kept <- new.env(parent = globalenv())
  for (name in setdiff(all.vars(formula), names(work$data))) {
    if (exists(name, work$env)) kept[[name]] <- get(name, work$env)
  }
  for (name in setdiff(all.names(formula), c(all.vars(formula), "~"))) {
    found <- get0(name, work$env, mode = "function")
    if (!is.null(found) && !is_standard(name, work$env)) kept[[name]] <- found
  }
  kept
}
