# print, predict and as.data.frame.

say <- function(sentences) writeLines(strwrap(sentences, exdent = 2))

print.kstable_fit <- function(x, ...) {
  say(unlist(x$summary))
  if (!is.null(x[["table"]])) {
    cat("\n")
    print(x$table, digits = 3, row.names = FALSE)
  }
  invisible(x)
}

print.kstable_markers <- function(x, ...) {
  say(x$summary)
  invisible(x)
}

print.kstable_report <- function(x, ...) {
  cat("A report, in ", x$file, "\n", sep = "")
  invisible(x)
}

predict.kstable_fit <- function(object, newdata, k = NULL, ...) {
  if (missing(newdata)) return(at_k(object, k)$cluster)
  table <- as_table(in_order_of(newdata, colnames(object$centers)), "newdata")
  python <- python_of(object)
  labels <- in_python("predict", python = python, centers = if (is.null(python)) object$centers,
                      x = table, k = if (!is.null(k)) count(k, "k"))
  stats::setNames(as.integer(labels), unlist(table$row_names))
}

predict.kmeans <- function(object, newdata, ...) predict.kstable_fit(object, newdata)

predict.kstable_markers <- function(object, newdata, ...) {
  if (is.null(object$result)) fail("these markers are of plain labels, which have no centres to predict by")
  stats::predict(object$result, newdata, ...)
}

predict.kstable_report <- function(object, newdata, ...) stats::predict(object$result, newdata, ...)

at_k <- function(result, k) {
  if (is.null(k) || count(k, "k") == nrow(result$centers)) return(result)
  fit <- result[["fits"]][[as.character(k)]]
  if (is.null(fit)) fail("the result has no clustering at k = ", k)
  fit
}

as.data.frame.kstable_fit <- function(x, row.names = NULL, optional = FALSE, ..., k = NULL) {
  fit <- at_k(x, k)
  rows <- data.frame(cluster = unname(fit$cluster))
  if (!is.null(fit[["confidence"]])) rows$confidence <- unname(fit$confidence)
  if (inherits(x, "kstable_choice")) rows$outlier <- seq_len(nrow(rows)) %in% x$outliers
  if (is.null(row.names) && !is.null(names(fit$cluster))) row.names <- make.unique(names(fit$cluster))
  rownames(rows) <- row.names
  rows
}

as.data.frame.kstable_markers <- function(x, row.names = NULL, optional = FALSE, ...) x$table

as.data.frame.kstable_report <- function(x, row.names = NULL, optional = FALSE, ...) {
  as.data.frame.kstable_fit(x$result, row.names, optional, ...)
}
