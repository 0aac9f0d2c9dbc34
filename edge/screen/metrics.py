"""/metrics: how the box itself is doing. Nothing here tells of the patient."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from aiohttp import web

from edge import __version__
from edge.box.service import Service
from edge.screen.live import Audience

_LATENCY_BUCKETS_S = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 1.0)
_OF_THE_BOX = ("no_signal", "storage", "model", "power")

routes = web.RouteTableDef()


class Metrics:
    def __init__(self, service: Service, audience: Audience) -> None:
        self._service, self._audience = service, audience

    @cached_property
    def _registry(self) -> tuple[Any, Any]:
        import prometheus_client as prometheus  # a box that no one scrapes does not pay for it

        registry = prometheus.CollectorRegistry()
        registry.register(self)
        prometheus.ProcessCollector(registry=registry)
        about = "From reading the bytes that raise an alarm to setting the buzzer's pin."
        name = "forebeat_alarm_latency_seconds"
        return registry, prometheus.Histogram(name, about, buckets=_LATENCY_BUCKETS_S, registry=registry)

    def text(self) -> bytes:
        from prometheus_client import generate_latest

        registry, latency = self._registry
        while self._service.latencies_s:
            latency.observe(self._service.latencies_s.popleft())
        return generate_latest(registry)

    def collect(self) -> Iterator[Any]:
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, InfoMetricFamily

        service, audience, link = self._service, self._audience, self._service.source.counters
        for name, about, count in (
            ("link_garbage_bytes", "Bytes that belonged to no sound frame.", link.garbage_bytes),
            ("link_lost_samples", "Samples that were sent and never arrived.", link.lost_samples),
            ("link_reopenings", "Times that the port went away.", link.reopenings),
            (
                "store_dropped_samples",
                "Samples dropped while the disk failed.",
                service.recorder.dropped_samples,
            ),
            ("viewers_cut_off", "Screens that stopped reading.", audience.n_cut_off),
        ):
            yield CounterMetricFamily(f"forebeat_{name}", about, count)
        yield GaugeMetricFamily("forebeat_alarm_path_up", "The alarm loop turns.", service.is_alive)
        yield GaugeMetricFamily("forebeat_viewers", "Screens on the live feed.", len(audience.viewers))

        for family, field, name, about in (
            (GaugeMetricFamily, "is_up", "up", "The link to the ward is connected."),
            (GaugeMetricFamily, "behind_s", "behind_seconds", "The age of the oldest unsent entry."),
            (CounterMetricFamily, "n_sent", "sent", "Messages that the receiver accepted."),
            (CounterMetricFamily, "n_refused", "refused", "Messages that the receiver refused."),
        ):
            ward = family(f"forebeat_ward_{name}", about, labels=["link"])
            for sender in service.senders:
                ward.add_metric([sender.name], getattr(sender, field))
            yield ward

        depths = GaugeMetricFamily("forebeat_queue_depth", "Items that wait.", labels=["queue"])
        depths.add_metric(["store"], service.recorder.depth)
        depths.add_metric(["slow_stage"], service.slow.depth)
        depths.add_metric(["screen"], max((messages.qsize() for messages in audience.viewers), default=0))
        faults = GaugeMetricFamily("forebeat_fault", "The box's own technical alarms.", labels=["alarm"])
        for name in _OF_THE_BOX:
            faults.add_metric([name], name in service.snapshot.faults)
        models = InfoMetricFamily("forebeat_model", "The models that run.", labels=["kind"])
        for kind, model in dict(service.slow.models).items():
            models.add_metric(
                [kind], {"name": model.name, "digest": model.digest, "trained_on": model.trained_on}
            )
        yield from (
            depths,
            faults,
            models,
            InfoMetricFamily("forebeat_build", "This program.", {"version": __version__}),
        )


METRICS = web.AppKey("metrics", Metrics)


@routes.get("/metrics")
async def metrics(request: web.Request) -> web.Response:
    headers = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
    return web.Response(body=request.app[METRICS].text(), headers=headers)
