relative <- once(function() {
  fit <- gfe(log(exp_pc) ~ edu, simulate_panel(600), 1, "hh", "year")
  poverty_dynamics(fit, relative_line(0.6), draws = 4)
})

test_that("a relative line is a share of each year's median, after saving too", {
  file <- withr::local_tempfile()
  saveRDS(relative(), file)
  data <- simulate_panel(600)
  poor <- data$exp_pc < 0.6 * ave(data$exp_pc, data$year, FUN = median)
  expected <- as.vector(tapply(poor, data$year, mean))
  expect_equal(poverty_rates(readRDS(file), observed = TRUE)$rate, expected)
  anchored <- gfe_validate(relative()$fit, relative_line(0.5, anchor = 2010), method = "plugin")
  expect_equal(unique(anchored$predictions$line), log(median(data$exp_pc[data$year == 2010]) / 2))
})

test_that("measures by subgroup and stretch equal R's own count of the histories", {
  recent <- poverty_during(poverty_during(relative(), 2015), 2016, 2019)
  histories <- poverty_histories(recent, 4)
  poor <- matrix(histories$poor, ncol = 4L, byrow = TRUE)
  data <- simulate_panel(600)
  female <- data$female[match(histories$hh[histories$year == 2019], data$hh)]
  by_sex <- function(values) as.vector(tapply(values, female, mean))
  expect_equal(chronic_poverty(recent, 3, by = ~female)$chronic, by_sex(rowSums(poor) >= 3))
  expect_equal(
    persistent_poverty(recent, by = "female"),
    data.frame(year = 2019L, female = 0:1, persistent = by_sex(poor[, 4] & rowSums(poor) >= 3))
  )
  expect_equal(time_poor(recent, by = ~female)$always, by_sex(rowSums(poor) == 4))
  gaps <- matrix(pmax(1 - exp(histories$welfare - histories$line), 0), ncol = 4L, byrow = TRUE)
  expect_equal(poverty_decompose(recent, "duclos")[["total"]], sqrt(mean(gaps^2)))
  moves <- poverty_matrix(recent, lines = 1)
  expect_equal(c(moves), c(prop.table(table(!poor[, 1], !poor[, 4]), 1)))
  expect_equal(attr(moves, "shorrocks"), moves[1, 2] + moves[2, 1])
  expect_named(poverty_matrix(recent, by = ~female), c("0", "1"))
  expect_output(print(moves), "Shorrocks")
  withr::local_pdf(NULL)
  expect_equal(dim(plot(recent, "matrix")), c(5L, 5L))
  table <- poverty_intervals(recent, 3, by = ~female, measures = "chronic", reference = 1)
  expect_equal(table$female, c("(all)", "0", "1", "0 - 1"))
  expect_equal(table$estimate[4L], -diff(by_sex(rowSums(poor) >= 3)))
})

test_that("vulnerability is by unit, and its summary states the assumption", {
  risk <- vulnerability(relative())
  expect_named(risk, c("hh", "vulnerability"))
  expect_equal(vulnerability_rate(relative(), threshold = 0.3), mean(risk$vulnerability > 0.3))
  expect_match(summary(risk)$text, "last value")
  expect_s3_class(summary(risk[1:3, ]), "table")
})
