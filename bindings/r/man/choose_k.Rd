\name{choose_k}
\alias{choose_k}
\alias{stability}
\alias{seco}
\alias{kmodes}
\alias{kprototypes}
\alias{predict.kstable_fit}
\alias{as.data.frame.kstable_fit}
\title{How many clusters there are, and whether they would come back}
\description{
\code{choose_k} says how many clusters the rows have; 1 means none. \code{stability} measures how well
the clusters at one k come back in resamples. \code{seco} finds the most reproducible partition at
each k. \code{kmodes} clusters categories or genotypes, and \code{kprototypes} numbers beside categories.
All follow \code{set.seed}.
}
\usage{
choose_k(x, k = NULL, ...)
stability(x, k, ...)
seco(x, k = 2:10, ...)
kmodes(x, k, ...)
kprototypes(x, k, ...)

\method{predict}{kstable_fit}(object, newdata, k = NULL, ...)
\method{as.data.frame}{kstable_fit}(x, row.names = NULL, optional = FALSE, ..., k = NULL)
}
\arguments{
\item{x, newdata}{A matrix, data frame or sparse matrix, whose rows are clustered. Factors, text and logical
  columns are categories. For \code{as.data.frame}, a result.}
\item{k}{The number of clusters, or those to try. For the methods, another k that the result has.}
\item{...}{Arguments of the Python function of the same name, such as \code{n_init},
  \code{n_resamples} or \code{metric = "asd"}.}
\item{object}{A result.}
\item{row.names, optional}{As for the generic.}
}
\value{
A list with \code{print}, \code{plot}, \code{predict} and \code{as.data.frame} methods, which
\code{saveRDS} keeps whole. It has \code{k}, \code{cluster} (from 1), \code{centers}, \code{size},
\code{inertia} and the \code{data}. \code{stability} adds each cluster's \code{jaccard} and each row's
\code{confidence}. \code{choose_k} adds to those \code{p.value}, \code{levels}, \code{outliers},
\code{weak.borders} (a row for each two clusters that may be one), a
\code{table} by k and the \code{fits} at each k. \code{seco} has a \code{table} and \code{fits} too.
With \code{method = "leiden"}, a result also has the \code{resolution}.
}
\examples{
\dontshow{if (nzchar(Sys.getenv("RETICULATE_PYTHON"))) withAutoprint(\{}
set.seed(1)
choice <- choose_k(iris[, 1:4], 2:6)
choice
head(as.data.frame(choice))
\dontshow{\})}
}
