# The R side of measuring.py. Arguments: this file, the data, repeats, patience, then the script's own.
data <- read.csv(commandArgs(TRUE)[2])
own <- commandArgs(TRUE)[-(1:4)]

best <- function(work) {
  rule <- as.numeric(commandArgs(TRUE)[3:4])
  times <- c()
  while (length(times) < rule[1] || sum(times) < rule[2]) {
    set.seed(1)
    start <- Sys.time()
    result <- work()
    times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
  }
  c(list(seconds = min(times)), result)
}

# Prints a list of numbers as JSON, with matrices flattened row by row.
report <- function(values) {
  numbers <- sapply(values, function(x) toString(sub("^NA$", "NaN", sprintf("%.17g", t(x)))))
  cat("{", toString(sprintf('"%s": [%s]', names(values), numbers)), "}")
}
