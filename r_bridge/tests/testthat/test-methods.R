test_that("standard errors, tests and intervals match sandwich and lmtest", {
  fit <- basic_fit()
  rows <- augment(fit)
  model <- lm(
    ihs_exp ~ female + age + I(age^2) + factor(edu) + factor(department) + paste(.group, year), rows
  )
  terms <- names(coef(fit))
  known <- function(kind) suppressWarnings(with_vcov(fit, kind))
  expect_equal(vcov(known("iid")), vcov(model)[terms, terms])
  expect_equal(vcov(known("hetero")), sandwich::vcovHC(model, "HC1")[terms, terms])
  forget_warnings()
  expect_warning(clustered <- vcov(fit, "cluster"), "much too small", class = "gfe_warning")
  expect_equal(clustered, sandwich::vcovCL(model, rows$hh, "HC1")[terms, terms])
  iid <- suppressWarnings(confint(fit, level = 0.9, vcov = "iid"))
  expect_equal(iid, confint(model, terms, 0.9))
  expect_equal(unname(lmtest::coeftest(fit)[, 4L]), broom::tidy(fit)$p.value)
  expect_equal(confint(fit, "age")[1L], broom::tidy(fit, conf.int = TRUE)$conf.low[2L])
  expect_equal(fitted(fit), as.vector(fitted(model)))
  expect_equal(fitted(fit) + residuals(fit), c(panel()$ihs_exp))
  expect_equal(broom::glance(fit)$r.squared, summary(model)$r.squared)
  expect_equal(gfe_wald(fit, "female = 0")$pvalue, tidy(fit)$p.value[1L])
  expect_equal(gfe_delta(fit, c(twice = "2 * age"))$std.error, 2 * tidy(fit)$std.error[2L])
  expect_equal(glance(known(~ province + year))$vcov, "by province and year")
  expect_error(summary(fit, clusters = ~province), "Unknown argument: clusters")
})

test_that("the default errors and their clusters are Python's", {
  data <- panel()
  fit <- gfe(ihs_exp ~ female, data, 3, "hh", "year", cluster = ~ department^urban)
  theirs <- in_python(c(
    "fit = g.gfe('ihs_exp ~ female', g.simulate_panel(1500), groups=3, id='hh', time='year',",
    "            cluster='department^urban')",
    "print(fit.tidy().set_axis(list('bstplu'), axis=1).to_csv())"
  ))
  expect_equal(tidy(fit)[c("std.error", "p.value")], theirs[c("s", "p")], ignore_attr = TRUE)
  expect_equal(glance(fit)$vcov, "by department^urban (auto)")
  expect_lt(df.residual(fit), 49)
  expect_equal(confint(fit, level = 0.95 + 1e-12), confint(fit))
  expect_equal(vcov(update(fit)), vcov(fit))
  expect_equal(vcov(with_vcov(fit, "auto", ~ department:urban)), vcov(fit))
  expect_equal(glance(update(fit, cluster = "province"))$vcov, "by province (auto)")
  expect_equal(tidy(fit, cluster = ~province), tidy(with_vcov(fit, "auto", ~province)))
  named <- suppressWarnings(update(fit, vcov = ~province, cluster = NULL))
  expect_equal(glance(update(named, vcov = "auto"))$vcov, "by province (auto)")
  forget_warnings()
  expect_warning(plain <- update(fit, vcov = "hetero"), "much too small")
  expect_gt(median(gfe_paths(fit)$std.error / suppressWarnings(gfe_paths(plain))$std.error), 1.5)
  expect_match(suppressWarnings(gfe_etable(plain, type = "tex")), "much too small")
  expect_error(with_vcov(fit, "auto", ~ province + year), "vcov = ~ a + b", fixed = TRUE)
  choice <- select_groups(ihs_exp ~ female, data, 1:2, hh, year, holdout = 0, cluster = ~province)
  expect_equal(glance(choice$fit)$vcov, "by province (auto)")
})

test_that("the parts of a fit add up to its fitted values", {
  fit <- given(ihs_exp ~ age | department, panel())
  rows <- merge(merge(augment(fit), gfe_membership(fit)), gfe_paths(fit))
  effect <- nlme::fixef(fit)$department[as.character(rows$department)]
  expect_equal(rows$.fitted, unname(rows$estimate + effect + coef(fit) * rows$age))
  expect_length(gfe_diagnostics(fit)$dropped, 0L)
  empty <- given(ihs_exp ~ 1, panel())
  expect_equal(dim(vcov(empty)), c(0L, 0L))
  expect_equal(predict(empty, panel()), fitted(empty))
})

test_that("no common name is masked", {
  taken <- c("fixef", "etable", "validate", "report", "l", "f", "d", "i")
  expect_length(intersect(getNamespaceExports("gfeformula"), taken), 0L)
})

test_that("update changes each side of the bar and any argument", {
  fit <- given(ihs_exp ~ age | department, panel(), vcov = ~province)
  text <- function(...) deparse1(formula(update(fit, ...)))
  expect_equal(text(. ~ . + age^2), "ihs_exp ~ age + I(age^2) | department")
  expect_equal(text(exp(.) ~ . | . + urban^edu), "exp(ihs_exp) ~ age | department + urban:edu")
  expect_equal(text(~ female | 0), "ihs_exp ~ female")
  forget_warnings()
  expect_warning(
    fewer <- update(fit, groups = 2, search = list("fast", n_starts = 1), start = NULL),
    'with cluster="province"'
  )
  expect_equal(glance(fewer)[c("groups", "vcov")], data.frame(groups = 2L, vcov = "by province"))
  drawn <- update(fewer, vcov = list("bootstrap", draws = 4, cluster = ~province))
  expect_equal(vcov(update(drawn)), vcov(drawn))
  expect_gt(gfe_delta(drawn, "age")$std.error, 0)
  expect_true(any(gfe_paths(drawn)$std.error > 0))
  cutoff <- 40
  fit <- given(ihs_exp ~ I(age > cutoff), panel())
  cutoff <- 50
  expect_warning(update(fit), "cutoff has changed")
  fit <- given(ihs_exp ~ age, panel(), vcov = "fixed_t")
  expect_equal(confint(fit, level = 0.95 + 1e-12), confint(fit))
  expect_error(update(fit, search = list("paper", rounds = 1)), "no setting 'rounds'")
})

test_that("Python's errors and warnings arrive as R's", {
  error <- expect_error(gfe(ihs_exp ~ age, panel(), 0, "hh", "year"), class = "gfe_error")
  expect_equal(conditionMessage(error), "groups must be a whole number of at least 1, but got 0.")
  expect_error(gfe(ihs_exp ~ age, panel(), 2, time = "year"), "id is needed")
  expect_warning(given(ihs_exp ~ age + year, panel()), "Dropped 'year'", class = "gfe_warning")
  expect_warning(
    poverty_dynamics(basic_fit(), ~ihs_line, draws = 2), 'list(age = "trend")', fixed = TRUE
  )
})

test_that("fits print, plot and go into tables", {
  fit <- given(ihs_exp ~ splines::ns(age, 2) + cut(edu, c(-1, 1, 3)), panel())
  expect_output(print(fit), "4 groups, 1,500 units")
  expect_output(print(summary(fit)), "simulated")
  expect_no_match(summary(fit)$text, "`|cbind")
  expect_equal(summary(fit)$tables[[1L]]$Estimate, unname(coef(fit)))
  file <- withr::local_tempfile(fileext = ".tex")
  table <- gfe_etable(A = fit, B = basic_fit(), file = file, extra_rows = list(Run = c("a", "b")))
  expect_match(table, sprintf("%.3f", coef(basic_fit())[["female"]]), fixed = TRUE)
  expect_no_match(table, "`|cbind")
  expect_match(readLines(file), "toprule", all = FALSE)
  expect_equal(ncol(gfe_etable(list(fit, fit), type = "df", stars = 0.05, stats = "nobs")), 3L)
  expect_error(gfe_etable(fit, heading = "x"), "got character as heading")
  expect_match(gfe_table(data.frame(year = 2007, poor = 0.424), percent = ~poor), "2007 +42.4")
  withr::local_pdf(NULL)
  expect_equal(plot(fit, main = "Paths"), gfe_paths(fit))
})

test_that("a fit's own matrix keeps its degrees of freedom", {
  fit <- given(ihs_exp ~ age, panel())
  clustered <- with_vcov(fit, "cluster", cluster = ~department)
  for (variance in list(vcov(clustered), vcov(fit, "cluster", cluster = ~department))) {
    expect_equal(confint(fit, vcov = variance), confint(clustered))
  }
})

test_that("augment gives residuals for new rows that hold the outcome", {
  rows <- panel()[1:20, ]
  for (formula in c(log(exp_pc) ~ age, identity(exp_pc) ~ age, scale(exp_pc) ~ age)) {
    fit <- given(formula, panel())
    expect_equal(augment(fit, newdata = rows)$.resid, residuals(fit)[1:20])
    expect_null(augment(fit, newdata = rows[c("hh", "year", "age")])$.resid)
  }
})
