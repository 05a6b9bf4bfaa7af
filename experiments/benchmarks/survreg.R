# A bootstrap by survreg.fit, the routine under survreg: no formula, no model frame, and a warm start.
# The data are time, event and any covariates. Arguments: the distribution of log time, and the resamples.
source(commandArgs(TRUE)[1])
library(survival)

n <- nrow(data)
x <- cbind(1, as.matrix(data[-(1:2)]))
y <- cbind(log(data$time), data$event)
law <- survreg.distributions[[own[1]]]
control <- survreg.control()
fit <- function(units, start) {
  survreg.fit(x[units, , drop = FALSE], y[units, ], NULL, NULL, start, control, law)$coefficients
}
start <- fit(1:n, NULL)

report(best(function() {
  units <- matrix(sample.int(n, n * as.integer(own[2]), TRUE), n)
  list(units = t(units) - 1, estimates = t(apply(units, 2, fit, start)))
}))
