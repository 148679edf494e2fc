row_of <- function(table, name) unlist(table[match(name, table[[1L]]), -1L], use.names = FALSE)

test_that("lm and other models share rows and effects with a fit", {
  data <- transform(panel(), school = factor(edu, labels = c("none", "a:b", "high", "top")))
  fit <- given(ihs_exp ~ school * female + I(age^2) | department, data)
  ols <- lm(ihs_exp ~ female * school + I(age^2) + factor(department) + factor(year), data)
  logit <- glm(ihs_exp < 6 ~ female + factor(urban), binomial, data)
  other <- lmtest::coeftest(lm(ihs_exp ~ female, data), save = TRUE)
  table <- gfe_etable(A = ols, B = fit, C = logit, D = other, type = "df", stars = FALSE,
                      labels = FALSE)
  shown <- function(...) sprintf("%.3f", c(...))
  expect_equal(
    row_of(table, "female"),
    shown(coef(ols)["female"], coef(fit)["female"], coef(logit)["female"], other["female", 1L])
  )
  crossed <- grep("a:b", grep("female", table[[1L]], value = TRUE), value = TRUE)[1L]
  expect_equal(
    row_of(table, crossed)[1:2], shown(coef(ols)["female:schoola:b"], coef(fit)["schoola:b:female"])
  )
  expect_equal(row_of(table, "department FE"), c("Yes", "Yes", "", ""))
  expect_equal(row_of(table, "year FE"), c("Yes", "", "", ""))
  expect_equal(row_of(table, "urban = 1")[3L], shown(coef(logit)[3L]))
  expect_equal(row_of(table, "Estimator"), c("OLS", "GFE", "binomial (logit)", "coeftest"))
  expect_equal(row_of(table, "BIC")[1L], "")
  small <- lm(ihs_exp ~ age, data[1:8, ])
  for (model in list(small, lmtest::coeftest(small, save = TRUE))) {
    ends <- sprintf("[%.3f, %.3f]", confint(small)[2L, 1L], confint(small)[2L, 2L])
    expect_match(gfe_etable(model, below = "ci"), ends, fixed = TRUE)
  }
  expect_error(gfe_etable(fit, structure(list(), class = "odd")), "odd has no tidy")
  expect_error(gfe_etable(fit, cluster = ~hh), "got formula as cluster")
})

test_that("a plain chunk gives a table in HTML, Word and PDF", {
  need_python()
  skip_if_not(rmarkdown::pandoc_available(), "pandoc is not installed")
  fit <- basic_fit()
  withr::local_dir(withr::local_tempdir())
  writeLines(c(
    "---", "title: Tables", "---",
    "```{r, echo = FALSE}", "gfe_etable(fit, labels = c(age = '*50% & <b>'), caption = 'Plain')",
    "```",
    "```{r, echo = FALSE, results = 'asis'}",
    "if (knitr::is_latex_output()) cat(gfe_etable(fit, type = 'tex', caption = 'Printed'))", "```"
  ), "a.Rmd")
  knitted <- function(format) rmarkdown::render("a.Rmd", format, quiet = TRUE)
  plain <- rmarkdown::html_document(theme = NULL, mathjax = NULL)
  page <- paste(readLines(knitted(plain)), collapse = "")
  # expect_match() would spend most of a minute on quoting so long a text.
  expect_true(grepl("<caption>Plain</caption>.*[*]50% &amp; &lt;b&gt;", page, perl = TRUE))
  body <- readLines(utils::unzip(knitted("word_document"), "word/document.xml"), warn = FALSE)
  expect_true(grepl("<w:tbl>.*[*]50% &amp; &lt;b&gt;", paste(body, collapse = ""), perl = TRUE))
  expect_equal(widen_labels("|:--|---:|\n| -1 | 2 |"), sprintf(
    "|:%s|%s:|\n| -1 | 2 |\n", strrep("-", 18L), strrep("-", 9L)
  ))
  for (name in c("pdflatex", "pdftotext")) {
    skip_if_not(nzchar(Sys.which(name)), paste(name, "is not installed"))
  }
  skip_if_package_absent <- function(condition) {
    log <- if (file.exists("a.log")) readLines("a.log", warn = FALSE)
    absent <- grep("File `.+[.]sty' not found", log, value = TRUE, useBytes = TRUE)
    skip_if(length(absent) > 0L, absent[1L])
  }
  pdf <- withCallingHandlers(
    knitted("pdf_document"), warning = skip_if_package_absent, error = skip_if_package_absent
  )
  text <- processx::run("pdftotext", c(pdf, "-"))$stdout
  expect_match(text, "Table 1: Plain.*50% & <b>.*Table 2: Printed")
  expect_no_match(text, "Needs|##")
})

test_that("autoplot draws each result, and overlays a second with its groups matched", {
  fit <- basic_fit()
  other <- update(fit, . ~ female, groups = 2)
  figure <- ggplot2::autoplot(fit, other, labels = c("Long", "Short"))
  short <- figure$data[figure$data$specification == "Short", ]
  expect_equal(short$y, gfe_paths(other)$estimate)
  expect_equal(as.character(unique(short$series)), c("Group 1", "Group 3"))
  expect_equal(ggplot2::layer_data(figure, 1L)$ymin, gfe_paths(fit)$conf.low)
  both <- lapply(list(fit, other), function(x) {
    suppressWarnings(poverty_dynamics(x, 6.1, draws = 2))
  })
  kinds <- c("groups", "rates", "welfare", "status", "transitions", "periods_poor")
  figures <- lapply(kinds, function(kind) ggplot2::autoplot(both[[1L]], kind, both[[2L]]))
  figures$matrix <- ggplot2::autoplot(poverty_matrix(both[[1L]], 2018))
  figures$other <- ggplot2::autoplot(synthetic_panel(ihs_exp ~ edu, panel(), year, 6.1, id = hh))
  for (each in figures) expect_gt(nrow(ggplot2::layer_data(each)), 10L)
  expect_error(ggplot2::autoplot(fit, both[[1L]]), "other must be a gfe")
  expect_error(ggplot2::autoplot(fit, colour = 1), "Unknown argument: colour")
})
