from released.names import LIST, public_names


def test_every_released_name_still_exists():
    released = set(LIST.read_text(encoding="utf-8").splitlines())
    assert {line.split()[0] for line in released} == {"python", "command", "example", "setting", "input", "result"}
    assert sorted(released - public_names()) == [], "users rely on these: keep them beside their successors"
