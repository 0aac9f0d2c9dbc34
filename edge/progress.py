"""Progress on stderr, when that is a terminal."""

from tqdm import tqdm


def progress_bar(total: float, what: str, unit: str = "") -> tqdm:
    counted = f" {{n_fmt}}/{{total_fmt}} {unit}" if unit else ""
    layout = f"{{l_bar}}{{bar}}|{counted} {{remaining}} left"
    return tqdm(total=total, desc=what, bar_format=layout, disable=None, leave=False, delay=0.5)
