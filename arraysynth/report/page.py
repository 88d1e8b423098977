FIGURE_FILES: tuple[str, ...] = ()


def pictures_and_page(result):
    return {}
