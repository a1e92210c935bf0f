"""Long runs in chunks: on this process, on several, or on a Dask cluster, and resumable after a kill."""

from isac_gym.benchmark.chunks._checkpoint import stored_settings
from isac_gym.benchmark.chunks._digest import digest
from isac_gym.benchmark.chunks._mapping import chunk_size, map_chunks
from isac_gym.benchmark.chunks._old_releases import home

__all__ = ["chunk_size", "digest", "home", "map_chunks", "stored_settings"]
