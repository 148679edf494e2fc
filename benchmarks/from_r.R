# What a call costs from R beyond the same call from Python, at the paper's size.
# Run: RETICULATE_PYTHON=$PWD/.venv/bin/python Rscript benchmarks/from_r.R
library(gfeformula)

repeats <- 5L
allowed <- 0.5
formula <- paste(
  "ihs_exp ~ female + age + I(age^2) + factor(edu) + spanish + married + urban + water +",
  "electricity | province"
)

# Python runs in a process of its own, and the two take turns so that load affects both alike.
program <- sprintf("
import sys, time, warnings
from gfe_formula import gfe, simulate_panel
warnings.simplefilter('ignore')
data = simulate_panel()
for _ in sys.stdin:
    began = time.perf_counter()
    gfe('%s', data, groups=4, id='hh', time='year')
    print(time.perf_counter() - began, flush=True)
", formula)
python <- processx::process$new(
  gfe_setup(), c("-c", program), stdin = "|", stdout = "|",
  env = c("current", LD_LIBRARY_PATH = "") # R's own setting can swap in another libpython
)
from_python <- function() {
  python$write_input("\n")
  while (!length(line <- python$read_output_lines())) {
    stopifnot(python$is_alive())
    python$poll_io(1000L)
  }
  as.numeric(line)
}

data <- simulate_panel()
from_r <- function() {
  total <- system.time(fit <- gfe(as.formula(formula), data, groups = 4, id = "hh", time = "year"))
  c(r = total[["elapsed"]], bridge = total[["elapsed"]] - fit$state$seconds)
}

# The first round loads and compiles, in both languages.
times <- replicate(repeats + 1L, c(python = from_python(), from_r()))[, -1L]
invisible(python$kill())
medians <- apply(times, 1L, median)
extra <- median(times["r", ] - times["python", ])
cat("Simulated panel of", nrow(data), "rows and", ncol(data), "columns; medians of", repeats, "\n")
cat(sprintf("From Python:         %5.2f s\nFrom R:              %5.2f s\n", medians[1L], medians[2L]))
cat(sprintf("Paired difference:   %5.2f s (at most %.1f)\n", extra, allowed))
cat(sprintf("R outside the fit:   %5.2f s\n", medians[["bridge"]]))
quit(status = extra > allowed)
