"""The read-only pages, and the schedule as JSON.

GET /                                   the list of pipelines
GET /pipelines/ID                       a pipeline's page
GET /pipelines/ID/schedule.json         its latest revision

ID is percent-encoded. Any page takes ?timezone=ZONE.
"""

import asyncio
import hashlib
import os
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import Protocol
from urllib.parse import quote, urlencode

from aiohttp import web

from offtake.files.text import blaming
from offtake.files.zones import parse_zone
from offtake.model import errors
from offtake.planning.state import PipelineState
from offtake.report.live import Summary, list_page, pipeline_page, present
from offtake.report.page import content_security_policy

_KEPT_PAGES = 8
_SETPOINTS_A_MINUTE = 200
"""Without news, a page is drawn again each minute, and a minute later for each this many setpoints."""
_LIST_REST = 10
"""The list reads every state, so it is reused for this many times as long as that took."""


class PipelineSource(Protocol):
    """Both methods may block."""

    def pipeline_ids(self) -> list[str]: ...

    def state(self, pipeline_id: str) -> PipelineState | None: ...


@dataclass(frozen=True)
class _Asked:
    pipeline_id: str
    timezone: str
    known_version: str
    """Of the page that the browser already shows."""


def add_pages(
    app: web.Application,
    source: PipelineSource,
    timezone: str | None = None,
    clock: Callable[[], datetime] = lambda: datetime.now(UTC),
) -> None:
    """`timezone` is the zone shown unless a request names another; by default OFFTAKE_TIMEZONE, or else UTC."""
    with blaming("OFFTAKE_TIMEZONE"):
        pages = _Pages(source, parse_zone(timezone or os.environ.get("OFFTAKE_TIMEZONE") or "UTC"), clock)
    # One thread of their own: however many people watch, probes, metrics and planning are not kept waiting.
    renderer = ThreadPoolExecutor(1, "pages")

    def handler(answer: Callable[[_Asked], web.Response]) -> Callable[[web.Request], Awaitable[web.Response]]:
        async def handle(request: web.Request) -> web.Response:
            asked = _Asked(
                request.query.get("id") or request.match_info.get("id", ""),
                request.query.get("timezone", "").replace(" ", "+"),  # an offset's plus, typed as it is
                request.headers.get("If-None-Match", "").removeprefix("W/").strip('"'),
            )
            try:
                response = await asyncio.get_running_loop().run_in_executor(renderer, answer, asked)
            except errors.InputError as error:
                response = web.Response(status=400, text=f"{error}\n")
            response.headers["Content-Security-Policy"] = content_security_policy()
            response.headers["X-Content-Type-Options"] = "nosniff"
            response.headers["Cache-Control"] = "no-cache"
            return response

        return handle

    async def stop(_: web.Application) -> None:
        renderer.shutdown(wait=False, cancel_futures=True)

    app.router.add_get("/", handler(pages.index))
    app.router.add_get("/pipelines/{id:[^/]+}", handler(pages.pipeline))
    app.router.add_get("/pipelines/{id:[^/]+}/schedule.json", handler(pages.schedule))
    app.on_cleanup.append(stop)


class _Pages:
    """Used from one thread only."""

    def __init__(self, source: PipelineSource, zone: tzinfo, clock: Callable[[], datetime]) -> None:
        self._source, self._default_zone, self._clock = source, zone, clock
        self._rendered: dict[str, str] = {}
        self._summaries: list[Summary] = []
        self._summaries_due = 0.0

    def index(self, asked: _Asked) -> web.Response:
        if (began := time.monotonic()) >= self._summaries_due:
            names, now = self._source.pipeline_ids(), self._clock()
            self._summaries = [Summary.of(name, self._source.state(name), now) for name in names]
            self._summaries_due = time.monotonic() + _LIST_REST * (time.monotonic() - began)

        def link(pipeline_id: str) -> str:
            return f"pipelines/{_link(pipeline_id, timezone=asked.timezone)}"

        def rendered(version: str) -> str:
            return list_page(self._summaries, self._zone(asked), version=version, link=link)

        return self._html(asked, self._summaries, rendered)

    def pipeline(self, asked: _Asked) -> web.Response:
        if (state := self._source.state(asked.pipeline_id)) is None:
            return self._absent(asked.pipeline_id)
        now = self._clock()
        links = {
            "list_link": "../" + (f"?{urlencode({'timezone': asked.timezone})}" if asked.timezone else ""),
            "json_link": f"./{_link(asked.pipeline_id, '/schedule.json')}",
        }

        def rendered(version: str) -> str:
            return pipeline_page(state, now, self._zone(asked), version=version, **links)

        minutes = 1 + len(state.schedule.setpoints if state.schedule else ()) // _SETPOINTS_A_MINUTE
        period = present(state, now).timestamp() // (60 * minutes)
        return self._html(asked, (state.pipeline_id, state.revision, state.serial, period), rendered)

    def schedule(self, asked: _Asked) -> web.Response:
        if (state := self._source.state(asked.pipeline_id)) is None:
            return self._absent(asked.pipeline_id)
        if state.schedule is None:
            return web.Response(status=404, text=f"pipeline {errors.quote(asked.pipeline_id)} has no revision yet\n")
        return web.Response(text=state.schedule.model_dump_json(), content_type="application/json")

    def _zone(self, asked: _Asked) -> tzinfo:
        return parse_zone(asked.timezone) if asked.timezone else self._default_zone

    def _html(self, asked: _Asked, content: object, rendered: Callable[[str], str]) -> web.Response:
        """A page that depends only on `content` and the zone, rendered once for each."""
        version = hashlib.sha256(ascii((content, asked.timezone)).encode()).hexdigest()[:24]
        headers = {"ETag": f'"{version}"'}
        if version == asked.known_version:
            return web.Response(status=304, headers=headers)
        page = self._rendered.pop(version, None) or rendered(version)
        self._rendered = dict([*self._rendered.items(), (version, page)][-_KEPT_PAGES:])
        return web.Response(text=page, content_type="text/html", headers=headers)

    def _absent(self, pipeline_id: str) -> web.Response:
        name = errors.quote(pipeline_id)
        if pipeline_id in self._source.pipeline_ids():
            return web.Response(status=503, text=f"the stored state of {name} is damaged or of a newer version\n")
        return web.Response(status=404, text=f"no pipeline {name} is known\n")


def _link(pipeline_id: str, tail: str = "", timezone: str = "") -> str:
    """Relative to /pipelines/. Browsers drop . and .. from a path however they are encoded, so those go in ?id=."""
    dots = pipeline_id in (".", "..")
    query = urlencode({name: value for name, value in (("id", pipeline_id * dots), ("timezone", timezone)) if value})
    return ("-" if dots else quote(pipeline_id, safe="")) + tail + (f"?{query}" if query else "")
