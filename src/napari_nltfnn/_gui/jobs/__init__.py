"""What runs in worker threads. Nothing here touches Qt or a layer, and the solvers are imported late."""
