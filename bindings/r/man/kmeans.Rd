\name{kmeans}
\alias{kmeans}
\alias{predict.kmeans}
\title{Exact k-means, in place of stats::kmeans}
\description{It takes the same arguments, and gives a result of the same class and fields.}
\usage{
kmeans(x, centers, iter.max = 300L, nstart = 1L,
       algorithm = c("Hartigan-Wong", "Lloyd", "Forgy", "MacQueen", "swap", "sampled"),
       trace = FALSE, ...)

\method{predict}{kmeans}(object, newdata, ...)
}
\arguments{
\item{x, newdata}{A numeric matrix, data frame or vector, or a sparse matrix, which stays sparse.}
\item{centers}{The number of clusters, which then start by k-means++, or the first centres.}
\item{iter.max}{The most iterations, and the most rounds of Hartigan's moves.}
\item{nstart}{The number of starts, of which the best is kept. \code{set.seed} decides them.}
\item{algorithm}{\code{"Hartigan-Wong"} is Lloyd's algorithm and then Hartigan's moves of single rows.
  The next three are Lloyd's alone. \code{"swap"} also moves whole centres, and is the best for many
  clusters. \code{"sampled"} learns the centres from samples of the rows, and is the quickest.}
\item{trace}{Whether to draw a progress bar.}
\item{...}{Further arguments of Python's \code{kstable.kmeans}, such as \code{metric = "cosine"},
  \code{nan_policy = "omit"}, \code{size_min}, \code{size_max} or \code{n_threads}.}
\item{object}{A result of this function, or of \code{stats::kmeans}.}
}
\value{As for \code{\link[stats]{kmeans}}. \code{predict} gives each new row's nearest centre.}
\examples{
\dontshow{if (nzchar(Sys.getenv("RETICULATE_PYTHON"))) withAutoprint(\{}
fit <- kmeans(iris[, 1:4], 3, nstart = 10)
table(fit$cluster, iris$Species)
\dontshow{\})}
}
