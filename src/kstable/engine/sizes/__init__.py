"""k-means with limits on the clusters' sizes (Bradley, Bennett and Demiriz 2000).

The assignment is a transportation problem. Its dual gives each centre a price, and a row goes where
distance plus price is least. A price is above 0 only at the upper limit, and below 0 only at the
lower one. `_prices` estimates them, and `_transport` settles the rows near a border exactly.
"""
