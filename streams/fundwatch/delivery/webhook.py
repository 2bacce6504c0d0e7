"""Posting alerts to a webhook, signed in the manner of Standard Webhooks."""

import base64
import hmac
import html
import random
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from email.utils import mktime_tz, parsedate_tz
from itertools import takewhile
from threading import Event
from typing import Self, get_args

import orjson
from yarl import URL

from fundwatch.delivery.feed import Change, Feed
from fundwatch.delivery.http import Answer, checked_url, post_json
from fundwatch.model.environment import secret
from fundwatch.model.errors import FundwatchError, InputError
from fundwatch.model.events import AlertDict, Severity
from fundwatch.model.periods import to_day

MAX_BACKOFF_SECONDS = 60
MAX_RETRY_AFTER_SECONDS = 3_600
ATTEMPTS_WITHOUT_FOLLOW = 3
_LOOK_AHEAD = 500  # so that a backfill is passed over with few commits


def slack_message(alert: AlertDict) -> dict[str, object]:
    label = alert["severity"] if alert["status"] == "raised" else alert["status"]
    lines = [f"[{label.upper()}] {alert['monitor']}: {alert['rule']} on {alert['date']}"]
    lines.append(alert["message"])
    for action in alert.get("actions", ())[-1:]:
        by = f" by {action['by']}" if action["by"] else ""
        lines.append(f"{action['action']}{by}: {action['note'] or 'no note'}")
    # Slack reads <...> as a link or a mention, such as <!channel>.
    text = html.escape("\n".join([*lines, alert["id"]]), quote=False)
    return {"text": text, "mrkdwn": False, "unfurl_links": False}


def _signing_key() -> bytes | None:
    text = secret("FUNDWATCH_WEBHOOK_SECRET")
    if text is None or not text.startswith("whsec_"):
        return text.encode() if text else None
    try:
        if key := base64.b64decode(text.removeprefix("whsec_") + "=="):
            return key
    except ValueError:
        pass
    raise InputError("FUNDWATCH_WEBHOOK_SECRET must be base64 after whsec_")


@dataclass(frozen=True)
class Webhook:
    url: URL = field(repr=False)
    key: bytes | None = field(repr=False)
    slack: bool
    min_severity: Severity
    max_age_days: int

    @classmethod
    def from_environment(cls, slack: bool, min_severity: Severity, max_age_days: int) -> Self:
        if (url := secret("FUNDWATCH_WEBHOOK_URL")) is None:
            raise InputError("--webhook needs FUNDWATCH_WEBHOOK_URL or FUNDWATCH_WEBHOOK_URL_FILE")
        checked = checked_url(url, "FUNDWATCH_WEBHOOK_URL")
        return cls(checked, _signing_key(), slack, min_severity, max_age_days)

    def wants(self, change: Change) -> bool:
        """Age is taken when the alert became known, so no outage can make one too old."""
        rank = get_args(Severity).index
        age = change.known_since // 86_400 - to_day(change.alert["date"])
        severe = rank(change.alert["severity"]) >= rank(self.min_severity)
        return severe and age <= self.max_age_days

    def post(self, change: Change) -> Answer:
        body = orjson.dumps(slack_message(change.alert) if self.slack else change.alert)
        identity, now = f"{change.alert['id']}-{change.number}", str(int(time.time()))
        headers = {"webhook-id": identity, "webhook-timestamp": now}
        if self.key:
            digest = hmac.digest(self.key, f"{identity}.{now}.".encode() + body, "sha256")
            headers["webhook-signature"] = f"v1,{base64.b64encode(digest).decode()}"
        return post_json(self.url, body, headers)


def pause_after(failures: int, retry_after: str, now: float) -> float:
    """Seconds: doubling from one with jitter, or longer where the receiver's header says so."""
    asked = 0.0
    if retry_after.isdecimal():
        asked = float(retry_after)
    elif (date := parsedate_tz(retry_after)) and date[0] <= 9999:
        asked = mktime_tz(date) - now
    backoff = min(2.0 ** min(failures - 1, 10), MAX_BACKOFF_SECONDS) * random.uniform(0.75, 1)
    return max(backoff, min(asked, MAX_RETRY_AFTER_SECONDS))


def deliver(
    feed: Feed, webhook: Webhook, follow: bool, stop: Event, report: Callable[[str], None]
) -> None:
    """Post changes one by one. Only a 2xx answer marks one as done."""
    failures, retry_at = 0, 0.0
    while not stop.is_set() and (follow or not feed.drained):
        resting = time.monotonic() < retry_at
        # Asked while resting too: that is what keeps our place in a Kafka group.
        changes = feed.pending(0 if resting else 0.2, limit=_LOOK_AHEAD)
        if resting:
            time.sleep(0.1)
        elif unwanted := list(takewhile(lambda change: not webhook.wants(change), changes)):
            feed.done(unwanted)
        elif changes:
            name = changes[0].alert["id"]
            try:
                answer = webhook.post(changes[0])
            except FundwatchError as error:
                cause, retry_after = str(error), ""
            else:
                if 200 <= answer.status < 300:
                    feed.done(changes[:1])
                    report(f"delivered {name} ({changes[0].alert['status']})")
                    failures = 0
                    continue
                cause = f"{webhook.url.host} answered {answer.status}"
                retry_after = answer.headers.get("Retry-After", "")
            failures += 1
            if not follow and failures == ATTEMPTS_WITHOUT_FOLLOW:
                raise FundwatchError(f"{cause}; {name} is kept for the next run")
            pause = pause_after(failures, retry_after, time.time())
            report(f"{cause}; trying {name} again in {pause:.0f} s")
            retry_at = time.monotonic() + pause
