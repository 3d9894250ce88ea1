"""Jobs in Redis, and the Celery queue that wakes workers for them. It imports no model and no solver."""
