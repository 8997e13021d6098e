\name{install_python_side}
\alias{install_python_side}
\title{Set up the Python side}
\description{
The first analysis does this by itself, unless reticulate has been pointed at a Python. Call it to
choose the Python, or to set up again after installing newer source under the same version.
}
\usage{install_python_side(python = NULL)}
\arguments{\item{python}{The path of a Python, 3.11 or later. By default one is looked for.}}
\value{The folder of the new environment, under \code{tools::R_user_dir("kstable")}.}
