"""Categories and genotypes, packed into bit planes."""
