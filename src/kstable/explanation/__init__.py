"""What the clusters are: their markers, their ties to what is known, and their silhouettes."""
