"""Long runs in chunks: on this process, on several, or on a Dask cluster, and resumable after a kill."""

from isac_gym.benchmark.chunks._checkpoint import stored_settings
from isac_gym.benchmark.chunks._checksums import checksums
from isac_gym.benchmark.chunks._digest import digest
from isac_gym.benchmark.chunks._identity import home
from isac_gym.benchmark.chunks._mapping import chunk_size, map_chunks
from isac_gym.benchmark.chunks._old_releases import is_from_old_release

__all__ = ["checksums", "chunk_size", "digest", "home", "is_from_old_release", "map_chunks", "stored_settings"]
