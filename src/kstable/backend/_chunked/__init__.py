"""The contract for a table that is only ever seen a chunk of rows at a time.

Each chunk is a `Shard`, on which another backend makes the passes. `Chunks` says where the shards
are: on a Dask cluster, or in a file that is read again for each pass.
"""

from kstable.backend._chunked._chunks import Chunks, FileChunks
from kstable.backend._chunked._data import ChunkedData
from kstable.backend._chunked._shard import Shard

__all__ = ["ChunkedData", "Chunks", "FileChunks", "Shard"]
