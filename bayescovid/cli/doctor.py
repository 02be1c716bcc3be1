"""`bayescovid doctor`."""

import typer

from bayescovid.cli.app import app


@app.command()
def doctor() -> None:
    """Show the engines, the versions and the data folders."""
    from bayescovid.data.sources import downloads
    from bayescovid.data.sources.datasets import dataset_names, describe_dataset
    from bayescovid.resources import cache_dir
    from bayescovid.runs.manifest import versions
    from bayescovid.sampling.cmdstan_build import INSTALL_HINT, find_cmdstan
    from bayescovid.sampling.embedded import self_test
    from bayescovid.sampling.sampler import choose_engine
    from bayescovid.sampling.target import available_cores

    found = find_cmdstan()
    engines = {
        "embedded": self_test(),
        "cmdstan": f"{found[1]} in {found[0]}" if found else f"not found. {INSTALL_HINT}",
        "auto": f"{choose_engine('auto')}, on {available_cores()} cores",
    }
    mirror = downloads.mirror()
    folders = {
        "cache": str(cache_dir()),
        "mirror": f"{mirror}{'' if mirror.is_dir() else ' (missing)'}" if mirror else "not set",
        "downloads": "forbidden by BAYESCOVID_OFFLINE" if downloads.offline() else "allowed",
    }
    for name in dataset_names():
        here = all(map(downloads.locate, describe_dataset(name).files.values()))
        folders[name] = "on this computer" if here else "needs a download"
    for title, lines in (("Engines", engines), ("Versions", versions()), ("Data", folders)):
        typer.echo(title)
        for name, value in lines.items():
            typer.echo(f"  {name:<{max(map(len, lines))}}  {value}")
