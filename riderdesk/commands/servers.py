"""`demo`, `serve`, `worker` and `beat`."""

import os
import signal
import sys
from collections.abc import Callable
from datetime import timedelta

import click

from metering.readers.files.unpacking import MOST_UNPACKED_BYTES
from riderdesk.commands.setup import give_way_to_pages, site, use_demo

port_option = click.option("--port", default=8000, show_default=True, type=click.IntRange(1, 65535))


def _serve(host: str, port: int, prepare: Callable[[], list[str]], *, with_worker: bool) -> None:
    from django.conf import settings
    from waitress import create_server

    from programs.jobs import operations as jobs
    from riderdesk.server import checks, embedded
    from riderdesk.wsgi import application

    checks.refuse_unsafe_start()
    greeting = prepare()
    proxy = (
        {"trusted_proxy": settings.PROXY, "trusted_proxy_headers": "x-forwarded-for x-forwarded-proto"}
        if settings.PROXY
        else {}
    )
    try:
        server = create_server(
            application, host=host, port=port, threads=8, max_request_body_size=MOST_UNPACKED_BYTES, **proxy
        )
    except OSError as error:
        raise click.ClickException(
            f"Port {port} cannot be used ({error.strerror}). Choose another with --port."
        ) from None
    if with_worker:
        embedded.start_worker()
        if not settings.REDIS_URL:
            jobs.sweep(silent_for=timedelta(seconds=2 * jobs.HEARTBEAT_SECONDS))
        embedded.start_scheduler()
    click.echo(
        "\n".join([f"Riderdesk is at {settings.SITE_URL}/", *greeting, f"Data is in {settings.DATA}. Ctrl+C stops it."])
    )
    sys.stdout.flush()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    server.run()
    os._exit(0)  # Without waiting for the worker's threads: an interrupted job is picked up at the next start.


@click.command()
@port_option
@click.option("--no-worker", is_flag=True, help="Leave the jobs to separate workers. Needs REDIS_URL.")
def demo(port: int, no_worker: bool) -> None:
    """Serve the console and the portal with sample data."""
    if no_worker and not os.environ.get("REDIS_URL"):
        raise click.UsageError("--no-worker needs REDIS_URL.")
    use_demo()
    os.environ.setdefault("RIDERDESK_URL", f"http://127.0.0.1:{port}")
    with site(migrate=True):
        from riderdesk import demo as sample
        from riderdesk.demo import loading

        def prepare() -> list[str]:
            loading.load_once()
            users = [f"  {user.email:<34} {user.name}" for user in sample.sign_ins()]
            return [f"Sign in as any of these, with the password {sample.PASSWORD}", *users]

        _serve("127.0.0.1", port, prepare, with_worker=not no_worker)


@click.command()
@port_option
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
def serve(port: int, host: str) -> None:
    """Serve for real use. Without REDIS_URL it also runs the worker and the scheduler."""
    os.environ.setdefault("RIDERDESK_URL", f"http://127.0.0.1:{port}")
    with site(migrate=True):
        from django.conf import settings

        from programs.models import User
        from riderdesk.starting.first_run import setup_code

        def prepare() -> list[str]:
            lines = [] if User.objects.exists() else [f"Set it up at {settings.SITE_URL}/setup/?code={setup_code()}"]
            return lines + ["Jobs need `riderdesk worker` and `riderdesk beat` running."] * bool(settings.REDIS_URL)

        _serve(host, port, prepare, with_worker=not settings.REDIS_URL)


def _celery(*arguments: str) -> None:
    if not os.environ.get("REDIS_URL"):
        raise click.UsageError("This needs REDIS_URL. Without it, `riderdesk serve` does the work itself.")
    import django

    from riderdesk.celery import app

    django.setup()  # A bad setting is refused here. Celery would bury it in a traceback.
    app.start(list(arguments))


@click.command()
@click.option("--concurrency", default=2, show_default=True, type=click.IntRange(1), help="Processes.")
def worker(concurrency: int) -> None:
    """Run a Celery worker."""
    give_way_to_pages()
    _celery(
        "worker",
        f"--concurrency={concurrency}",
        f"--hostname=riderdesk-{os.getpid()}@%h",
        "--without-gossip",
        "--without-mingle",
    )


@click.command()
def beat() -> None:
    """Run the scheduler. One is enough for any number of workers."""
    _celery("beat")


COMMANDS = [demo, serve, worker, beat]
