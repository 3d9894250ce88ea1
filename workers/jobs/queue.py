"""The Celery queue. A message holds only a job's id, and is a hint: the store decides who runs what.

So a message may be lost (the sweep sends another) or doubled (the second claim fails), and is acknowledged early.
"""

from collections.abc import Iterable
from typing import NamedTuple

from celery import Celery
from kombu import Queue

from schemas.request import PRIORITIES
from workers.jobs.connection import broker_settings

TASK = "fiscus.solve"
QUEUE = "fiscus:messages"


class QueueMessage(NamedTuple):
    job_id: str
    lane: int
    """The position of its priority in `PRIORITIES`."""
    published: int
    """On Redis's clock, in milliseconds. The sweep compares it with the queue's head to spot lost messages."""


def celery_app(redis_url: str) -> Celery:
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
        task_queues=[Queue(QUEUE, no_declare=True)],  # Declaring it is a write, which a full Redis would refuse.
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_disable_prefetch=True,
        worker_enable_remote_control=False,
        worker_prefetch_multiplier=1,
        worker_redirect_stdouts=False,
    )
    return app


def publish(app: Celery, tickets: Iterable[QueueMessage]) -> None:
    with app.producer_or_acquire() as producer:
        for job_id, lane, published in tickets:
            app.send_task(TASK, [job_id], priority=lane, headers={"published": published}, producer=producer)
