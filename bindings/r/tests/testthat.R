library(testthat)
library(kstable)

# Without a Python to use, the tests would install one.
if (nzchar(Sys.getenv("RETICULATE_PYTHON"))) test_check("kstable")
