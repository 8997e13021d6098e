# R's tables and numbers, in the form that the Python side takes.

counts <- function(x, name) {
  if (!is.numeric(x) || !length(x) || anyNA(x) || any(x != round(x) | x < 1 | x > .Machine$integer.max)) {
    fail(name, " must be whole and at least 1")
  }
  as.integer(x)
}

count <- function(x, name) {
  if (length(x) != 1) fail(name, " must be one number")
  counts(x, name)
}

WHOLE_OPTIONS <- c("n_init", "n_resamples", "n_runs", "max_iter", "n_threads")

# Python's keyword arguments. The seed comes from R's stream, so set.seed() decides it.
as_options <- function(...) {
  options <- Filter(Negate(is.null), list(...))
  if (length(options) && (is.null(names(options)) || !all(nzchar(names(options))))) {
    fail("further arguments must be named")
  }
  for (name in intersect(names(options), WHOLE_OPTIONS)) options[[name]] <- count(options[[name]], name)
  if (is.numeric(options[["categorical"]])) {
    options$categorical <- as.list(counts(options$categorical, "categorical") - 1L)
  }
  options$rng <- if (is.null(options[["rng"]])) sample.int(.Machine$integer.max, 1L) else as.integer(options$rng)
  if (is.null(options[["progress"]])) options$progress <- FALSE
  options
}

is_category <- function(column) is.factor(column) || is.character(column) || is.logical(column)

as_column <- function(column, name) {
  if (is_category(column)) {
    column <- as.factor(column)
    codes <- as.integer(column)
    return(list(cells = array(ifelse(is.na(codes), 0L, codes)), levels = as.list(levels(column))))
  }
  if (!is.numeric(column) || !is.null(dim(column))) fail("column ", name, " holds neither numbers nor categories")
  list(cells = array(as.double(column)))
}

as_table <- function(x, name = "x") {
  if (is.null(dim(x)) && is.atomic(x) && length(x)) {
    x <- if (is.factor(x)) data.frame(x = x) else as.matrix(x)
  }
  if (length(dim(x)) != 2) fail(name, " must be a matrix, a data frame or a sparse matrix")
  if (any(dim(x) == 0)) fail(name, " is empty")
  named <- if (!is.data.frame(x) || .row_names_info(x) > 0) rownames(x)
  table <- list(shape = as.list(dim(x)))
  if (!is.null(named)) table$row_names <- as.list(named)
  if (!is.null(colnames(x))) table$column_names <- as.list(colnames(x))
  if (methods::is(x, "sparseMatrix")) {
    x <- methods::as(methods::as(methods::as(x, "CsparseMatrix"), "generalMatrix"), "dMatrix")
    return(c(table, list(cells = array(x@x), rows = array(x@i), pointers = array(x@p))))
  }
  if (is.matrix(x) && is.character(x)) x <- as.data.frame(x)
  if (is.data.frame(x) && !all(vapply(x, function(own) is.numeric(own) && is.null(dim(own)), NA))) {
    table$metric <- if (all(vapply(x, is_category, NA))) "matching" else "mixed"
    return(c(table, list(columns = unname(Map(as_column, x, names(x))))))
  }
  x <- as.matrix(x)
  if (!is.numeric(x) && !is.logical(x)) fail(name, " must hold numbers or categories, not ", typeof(x))
  storage.mode(x) <- "double"  # an integer's NA would arrive as a number
  c(table, list(values = if (is.object(x)) unclass(x) else x))
}

# New rows, with their columns in the order of the fit's.
in_order_of <- function(newdata, columns) {
  if (is.null(columns) || is.null(colnames(newdata)) || identical(colnames(newdata), columns)) return(newdata)
  lacking <- setdiff(columns, colnames(newdata))
  if (length(lacking)) fail("newdata has no column ", paste(utils::head(lacking, 5), collapse = ", "))
  if (anyDuplicated(columns)) fail("the fit's columns share names, so newdata must have them in the same order")
  newdata[, columns, drop = FALSE]
}
