import polars as pl


def write_study(folder, files):
    """`toml` is the settings, a name with a dot is a file's whole name, and any other is a table's."""
    for name, content in files.items():
        path = folder / ("study.toml" if name == "toml" else name if "." in name else f"{name}.csv")
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, pl.DataFrame):
            content = content.write_csv()
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return folder
