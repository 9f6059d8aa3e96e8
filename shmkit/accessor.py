"""The ``.shm`` accessor of results and studies."""

import xarray as xr


@xr.register_dataset_accessor("shm")  # type: ignore[no-untyped-call]
class Accessor:
    """What shmkit can do with a result or a study."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset
