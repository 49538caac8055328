"""Figures beside their limits."""


def judge(rows: list[tuple[str, float, float | None]]) -> bool:
    """Print (what, figure, its limit or None), and tell whether all are within their limits."""
    for what, figure, limit in rows:
        verdict = "" if limit is None else f"at most {limit:g}: {'met' if figure <= limit else 'MISSED'}"
        print(f"  {what:<52}{figure:9.2f}   {verdict}".rstrip(), flush=True)
    return all(limit is None or figure <= limit for _, figure, limit in rows)
