"""A Ray cluster for tests. It prints its address; for each line read it adds a node and prints its pid.

`ray start` cannot join a second node without moving to the machine's own address; this stays on loopback.
"""

import sys

from ray.cluster_utils import Cluster

NODE = {"node_ip_address": "127.0.0.1", "object_store_memory": 80_000_000}

if __name__ == "__main__":
    # The head has no CPU of its own, so runs go to whichever other node is there.
    cluster = Cluster(True, head_node_args={**NODE, "num_cpus": 0, "include_dashboard": False})
    print(cluster.address, flush=True)
    for _ in sys.stdin:
        (raylet,) = cluster.add_node(**NODE, num_cpus=2).all_processes["raylet"]
        print(raylet.process.pid, flush=True)
