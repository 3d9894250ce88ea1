"""The Celery queue. A message only wakes a worker, which then asks the store whose turn it is.

So a message may be lost (the sweep sends another) or doubled (its claim finds no job), and is acknowledged early.
"""

from celery import Celery
from kombu import Queue

from schemas.request import PRIORITIES
from workers.jobs.connection import broker_settings

TASK = "fiscus.solve"
QUEUE = "fiscus:turns"
FORMAT_1_QUEUE = "fiscus:messages"
"""Where servers of format 1 send messages. Each names a job, and there is a list for each priority."""
MESSAGE_LISTS = (QUEUE, FORMAT_1_QUEUE, *(f"{FORMAT_1_QUEUE}/{lane}" for lane in range(1, len(PRIORITIES))))
"""The keys in Redis that workers take messages from."""


def celery_app(redis_url: str) -> Celery:
    """Return the Celery app, for a worker or for an API that sends it messages."""
    app = Celery("fiscus", set_as_current=False)
    settings = broker_settings(redis_url)
    settings["broker_transport_options"] |= {
        "priority_steps": list(range(len(PRIORITIES))),
        "sep": "/",  # Between the queue's name and the lane. The name must not hold it.
        "ack_emulation": False,
        "max_retries": 0,
    }
    app.conf.update(
        **settings,
        broker_channel_error_retry=True,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        task_default_queue=QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
        # Declaring a queue is a write, which a full Redis would refuse.
        task_queues=[Queue(name, routing_key=name, no_declare=True) for name in (QUEUE, FORMAT_1_QUEUE)],
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_disable_prefetch=True,
        worker_enable_remote_control=False,
        worker_prefetch_multiplier=1,
        worker_redirect_stdouts=False,
    )
    return app


def publish(app: Celery, count: int) -> None:
    """Send so many messages: one for each job that has been queued."""
    with app.producer_or_acquire() as producer:
        for _ in range(count):
            app.send_task(TASK, producer=producer)
