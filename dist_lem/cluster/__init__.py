"""Where trials run. This is the only package that imports Ray, and it does so only when Ray is needed.

The driver is the process that the user started. `placement.run_all` gives its `Scheduler` some `Workers`: the driver
itself, its threads, or Ray. Work is then spread in three ways, none of which changes a result:

- batches of whole trials run as tasks (`backlog`, `batch`, `tasks`);
- the islands of one trial live on actors, which are called hosts (`hosted`, `hosts`, `lead`, `station`);
- the evaluation of one population fans out over tasks (`fanout`).

On a large cluster, further actors turn the outcomes into Parquet (`encoders`).
"""
