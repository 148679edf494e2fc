test_that("columns of every type with NA give the sample and slopes that Python gets", {
  data <- panel()[c("hh", "year", "ihs_exp", "true_group")]
  set.seed(2)
  draw <- function(values) sample(c(rep(values, 20L), NA), nrow(data), TRUE)
  data$hh <- sprintf("%05d", data$hh)
  data$hh[7L] <- NA
  data$year <- as.Date(paste0(data$year, "-06-30"))
  data$year[20L] <- NA
  data$count <- draw(1:4)
  data$flag <- draw(c(TRUE, FALSE))
  data$word <- iconv(draw(c("Jun\u00edn", "NA", "Hu\u00e1nuco")), "UTF-8", "latin1")
  data$kind <- factor(draw(c("ni\u00f1o", "adulto")), c("ni\u00f1o", "adulto"))
  data$day <- as.Date("2000-01-01") + draw(c(1, 50, 300))
  fit <- given(ihs_exp ~ count + flag + word + kind + day, data)
  file <- withr::local_tempfile()
  write.csv(data, file, na = "", row.names = FALSE, fileEncoding = "UTF-8")
  theirs <- in_python(c(paste0(
    "d = pd.read_csv(", quote_py(file), ", keep_default_na=False, na_values=[''], ",
    "dtype={'hh': str, 'flag': 'boolean'}, parse_dates=['year', 'day'])\n",
    "start = d.groupby('hh').true_group.first()\n",
    "fit = g.gfe('ihs_exp ~ count + flag + word + kind + day', d, groups=4, id='hh', ",
    "time='year', start=start, search=None)\n",
    "print(fit.resid().to_csv())"
  )))
  expect_identical(!is.na(residuals(fit)), complete.cases(data))
  expect_equal(residuals(fit), theirs$residual, tolerance = 1e-10)
  expect_named(coef(fit), c("count", "flagTRUE", "wordJun\u00edn", "wordNA", "kindadulto", "day"))
  expect_s3_class(gfe_paths(fit)$year, "Date")
})

test_that("tibbles, data.tables, long ids and odd columns give the same fit", {
  expected <- coef(given(ihs_exp ~ age, panel()))
  data <- tibble::as_tibble(panel())
  data$nested <- as.list(data$age)
  data$hh <- bit64::as.integer64("9007199254740993") + data$hh
  fit <- given(ihs_exp ~ age, data)
  expect_equal(coef(fit), expected)
  expect_identical(gfe_membership(fit)$hh, unique(data$hh))
  table <- data.table::as.data.table(panel())
  fit <- given(ihs_exp ~ age, table)
  data.table::set(table, 1:100, "age", 0L)
  expect_equal(coef(with_vcov(fit, "cluster")), expected)
  expect_error(given(ihs_exp ~ age, as.list(panel())), "must be a data frame")
  expect_error(given(ihs_exp ~ age, cbind(panel(), age = 1)), "Several columns")
})

test_that("haven's columns are numbers, with their labels and missing codes", {
  plain <- data <- panel()
  plain$age[1:30] <- NA
  data$age <- haven::labelled_spss(replace(plain$age, 1:30, 99L), c(Refused = 99L), na_values = 99L)
  levels <- c(None = 0, Primary = 1, Secondary = 2, Higher = 3)
  data$edu <- haven::labelled(as.double(data$edu), levels, label = "Years at school")
  data$edu[40L] <- haven::tagged_na("a")
  plain$edu[40L] <- NA
  fit <- given(ihs_exp ~ age + I(age^2) + edu, data)
  expect_equal(coef(fit), coef(given(ihs_exp ~ age + I(age^2) + edu, plain)))
  expect_match(gfe_etable(fit), "Years at school")
  fit <- given(ihs_exp ~ haven::as_factor(edu) + base::sqrt(age), data)
  expect_equal(unname(coef(fit)), unname(coef(given(ihs_exp ~ factor(edu) + sqrt(age), plain))))
  expect_match(names(coef(fit))[1L], "Primary$")
  expect_equal(predict(fit, data[35:45, ]), fitted(fit)[35:45])
})

test_that("on ENAHO, R agrees with Python and with lm", {
  need_python()
  file <- file.path(Sys.getenv("GFE_DATA"), "enaho_panel.csv.gz")
  skip_if_not(file.exists(file), "enaho_panel.csv.gz not found: set GFE_DATA to its folder")
  enaho <- read.csv(file, na.strings = "")
  enaho <- enaho[enaho$province %in% unique(enaho$province)[1:12], ]
  text <- "ihs_exp ~ female + age + I(age^2) + factor(edu) | province"
  fit <- suppressWarnings(gfe(as.formula(text), enaho, groups = 4, id = "hh", time = "year"))
  theirs <- in_python(paste0(
    "d = pd.read_csv(", quote_py(file), ")\n",
    "d = d[d.province.isin(d.province.unique()[:12])]\n",
    "fit = g.gfe('", text, "', d, groups=4, id='hh', time='year')\n",
    "parts = {'coef': fit.coef(), 'se': fit.se(), 'group': fit.membership()}\n",
    "print(pd.concat(parts, names=['part', 'key']).rename('value').to_csv())"
  ))
  values <- split(theirs, theirs$part)
  groups <- gfe_membership(fit)
  expect_equal(nrow(groups), nrow(values$group))
  expect_equal(sum(groups$group != values$group$value[match(groups$hh, values$group$key)]), 0L)
  expect_lt(max(abs(coef(fit) - values$coef$value)), 1e-10)
  expect_lt(max(abs(sqrt(diag(vcov(fit))) - values$se$value)), 1e-10)
  model <- lm(
    ihs_exp ~ female + age + I(age^2) + factor(edu) + factor(province) + paste(.group, year),
    subset(augment(fit), !is.na(.group))
  )
  expect_lt(max(abs(coef(fit) - coef(model)[names(coef(fit))])), 1e-10)
  expect_equal(glance(fit)$objective, deviance(model), tolerance = 1e-10)
})
