"""Joining the processes of a SLURM, MPI or hand-made launch into one `jax.distributed` job."""

import argparse
import os
from collections.abc import Mapping
from typing import Any

# (the name that JAX finds the coordinator by, the variables of rank, size and rank on the node).
# MPI first: under mpirun in a SLURM job, SLURM's variables count mpirun's daemons.
_LAUNCHERS = (
    ("ompi", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_LOCAL_RANK"),
    (None, "PMI_RANK", "PMI_SIZE", "MPI_LOCALRANKID"),
    ("slurm", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS", "SLURM_LOCALID"),
    ("slurm", "SLURM_PROCID", "SLURM_NTASKS", "SLURM_LOCALID"),
)
_VISIBLE = ("CUDA_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES")
_LOOPBACK = ("localhost", "127.", "[::1]")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("several machines")
    group.add_argument(
        "--distributed",
        action="store_true",
        help="share the scan between the processes of srun or mpirun",
    )
    group.add_argument(
        "--coordinator",
        metavar="HOST:PORT",
        help="where process 0 listens; implies --distributed (default: found from the launcher)",
    )
    group.add_argument("--processes", type=int, metavar="N", help="without a launcher: how many")
    group.add_argument("--process-id", type=int, metavar="I", help="and which: 0 to N - 1")


def join(args: argparse.Namespace) -> None:
    """Connect to the other processes, if there are any. It must precede every computation."""
    if (plan := settings(args, os.environ)) is None:
        return
    import jax

    # That service would swallow the SIGTERM with which a scheduler ends the job.
    jax.config.update("jax_enable_preemption_service", False)
    jax.distributed.initialize(**plan)


def settings(args: argparse.Namespace, environment: Mapping[str, str]) -> dict[str, Any] | None:
    """The arguments of `jax.distributed.initialize`, or None for a single process."""
    rank, size, coordinator = args.process_id, args.processes, args.coordinator
    if not args.distributed and (rank, size, coordinator) == (None, None, None):
        return None
    if (rank is None) != (size is None):
        raise ValueError("--processes and --process-id go together")
    method, local = None, None
    if rank is None:
        method, rank, size, local = _launcher(environment)
    if not 0 <= rank < size:
        raise ValueError(f"the process id must be from 0 to {size} - 1; got {rank}")
    if size == 1:
        return None
    plan: dict[str, Any] = {"num_processes": size, "process_id": rank}
    if local is not None and "JAX_LOCAL_DEVICE_IDS" not in environment:
        plan["local_device_ids"] = _own_devices(local, environment)
    coordinator = coordinator or environment.get("JAX_COORDINATOR_ADDRESS")
    if coordinator is None:
        if method is None:
            raise ValueError("give --coordinator HOST:PORT, a free port on the host of process 0")
        return plan | {"cluster_detection_method": method}
    host, _, port = coordinator.rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 65536:
        raise ValueError(f"the coordinator must be HOST:PORT; got {coordinator!r}")
    if host.startswith(_LOOPBACK):  # JAX would listen on every interface
        plan["coordinator_bind_address"] = coordinator
    return plan | {"coordinator_address": coordinator, "cluster_detection_method": "deactivate"}


def _own_devices(local: int, environment: Mapping[str, str]) -> list[int]:
    """This process's accelerators, numbered among those that it can see.

    A launcher that binds devices to tasks, as `srun --gpus-per-task` does, shows each task only its
    own, from 0. Otherwise all see the node's, and take them in the order of their `local` ranks.
    """
    asked = environment.get("SLURM_GPUS_PER_TASK", "").rpartition(":")[2]  # as in "a100:2"
    each = max(int(asked), 1) if asked.isdecimal() else 1
    listed = next((environment[name] for name in _VISIBLE if environment.get(name)), None)
    if listed is None:
        return list(range(each)) if asked else [local]
    visible = len(listed.strip(",").split(","))
    return sorted({(local * each + i) % visible for i in range(each)})


def _launcher(environment: Mapping[str, str]) -> tuple[str | None, int, int, int | None]:
    in_step = "SLURM_STEP_NODELIST" in environment  # a batch script has a rank too, but no peers
    for method, rank, size, local in _LAUNCHERS:
        if rank in environment and size in environment and (method != "slurm" or in_step):
            if rank == "PMI_RANK" and in_step and local not in environment:
                continue  # srun --mpi=pmi2, whose own variables also give the coordinator
            on_node = int(environment[local]) if local in environment else None
            return method, int(environment[rank]), int(environment[size]), on_node
    raise ValueError(
        "found no launch by srun or mpirun; start the command with one of them, or give "
        "--coordinator, --processes and --process-id"
    )
