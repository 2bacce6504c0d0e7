"""What a router does when records that it needs are gone from the returns or the actions."""

from confluent_kafka import TopicPartition

from fundwatch.kafka import topics
from fundwatch.kafka.worker.context import Context
from fundwatch.model.errors import FundwatchError


def refuse_unless_accepted(
    context: Context, place: TopicPartition, needed: int, read: int, first: int
) -> None:
    """Raise `FundwatchError`, unless the operator has accepted the loss. Then only warn.

    The operator accepts a count of records, so that the flag cannot hide a later loss.

    Args:
        context: The worker's.
        place: The partition.
        needed: The offset from which the router should read it.
        read: Routers have read the records before this offset, if under other configs.
        first: The offset of its first record, which is past `needed`.
    """
    sources = topics.Partitions(context.connection, (topics.RETURNS, topics.ACTIONS))
    gone = sum(sources.offsets("first").values())
    start, cause = max(needed, read), "before a worker read them"
    if start >= first:
        start, cause = needed, "and this config or a rebuild needs to read them again"
    loss = (
        f"the records {start:,} to {first - 1:,} of {place.topic}, partition {place.partition},"
        f" expired or were deleted {cause}"
    )
    if gone > context.accepted_loss:
        raise FundwatchError(
            f"{loss}. Check the topic's retention with `fundwatch topics`, publish again what is"
            f" lost, and then start the workers with --accept-loss {gone}"
        )
    context.say(f"warning: {loss}. Going on without them, as --accept-loss allows")
