\name{markers}
\alias{markers}
\alias{report}
\title{What the clusters are}
\description{
\code{markers} ranks the columns that set each cluster apart. It gives no p-values, since the clusters
were found in the same data. \code{report} writes a result as one HTML page. That page counts clusters
from 0, and says so at its top.
}
\usage{
markers(x, labels, against = NULL)
report(result, file = "report.html", data = result[["data"]], annotations = NULL)
}
\arguments{
\item{x, data}{The table that was clustered.}
\item{labels}{A result, or a label for each row.}
\item{against}{A label. Each of the other clusters is then compared with that one alone.}
\item{result}{A result of this package.}
\item{file}{Where the page is written.}
\item{annotations}{A data frame of what is known about the rows, such as their batch.}
}
\value{
Objects with \code{print}, \code{plot}, \code{predict} and \code{as.data.frame} methods. That of
\code{markers} has a \code{table}, with each cluster's and column's \code{auc} against the other rows.
That of \code{report} has the \code{file} and the \code{result}.
}
\examples{
\dontshow{if (nzchar(Sys.getenv("RETICULATE_PYTHON"))) withAutoprint(\{}
markers(iris[, 1:4], iris$Species)
\dontshow{\})}
}
