import pytest

from earmark import EarmarkError
from earmark.settings.sung import NhssSettings
from stimgen.sung.sources import find_songs


def found(folder, files, **nhss):
    for name in files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    songs, warnings = find_songs(folder, NhssSettings(**nhss))

    def relative(paths):
        return [path.relative_to(folder).as_posix() for path in paths]

    return {song.name: (relative(song.sung), relative(song.speech)) for song in songs}, warnings


def pairs(titles="abc"):
    return [f"{title}_{version}.wav" for title in titles for version in ("sung", "spoken")]


def nhss(singer, songs):
    files = ("song.wav", "Song/1.wav", "Song/2.wav", "Speech/10.wav", "Speech/2.wav")
    return [f"Data/{singer}/S{song:02}/{file}" for song in songs for file in files]


@pytest.mark.parametrize(
    ("sung", "spoken"),
    [
        ("{}_sung.wav", "{}_spoken.wav"),
        ("{}-SUNG.WAV", "{} speech.flac"),
        ("takes/{} (sung).mp3", "{}.read.aif"),
        ("Sung/{}.ogg", "Spoken/{}.aiff"),
        ("{}/song.wav", "{}/speech.wav"),
        ("sung_{}.wav", "speech_{}.wav"),
    ],
)
def test_pairs_are_found_by_name(tmp_path, sung, spoken):
    titles = {"my-song": "My song", "été_2": "Été_2", "茉莉花": "茉莉花"}
    files = [pattern.format(title) for title in titles.values() for pattern in (sung, spoken)]
    songs, warnings = found(tmp_path, [*files, "._x_sung.wav", "notes.txt"])
    assert songs == {n: ([sung.format(t)], [spoken.format(t)]) for n, t in titles.items()}
    assert warnings == []


def test_another_take_is_left_out_aloud(tmp_path):
    songs, (warning,) = found(tmp_path, [*pairs(), "a_sung-vibrato.wav"])
    assert songs["a"] == (["a_sung.wav"], ["a_spoken.wav"])
    assert "a_sung-vibrato.wav" in warning


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ([], "3 songs or more.*0 were found.*lullaby_sung.wav"),
        ([*pairs("ab"), "c.wav"], "2 were found.*c.wav"),
        ([*pairs(), "d_sung.wav"], "d_sung.wav: 'd' has no spoken version"),
        ([*pairs(), "a_sung.flac"], "both the sung version of 'a'"),
        ([*nhss("F01", [1, 2, 3]), "Data/F01/S04/Song/1.wav"], "S04: .* in Speech/"),
    ],
)
def test_faulty_folders_are_explained(tmp_path, files, words):
    with pytest.raises(EarmarkError, match=words):
        found(tmp_path, files)


def test_a_table_chooses_and_names_the_pairs(tmp_path):
    rows = "Song;Sung;Spoken\nDer Mond;T\\1.wav;t/2.WAV\n;a_sung.wav;b_spoken.wav\n../x;3.wav;4.wav"
    (tmp_path / "Pairs.csv").write_text(rows, "utf-16")
    assert found(tmp_path, ["t/1.wav", "t/2.wav", "3.wav", "4.wav", *pairs()]) == (
        {
            "a": (["a_sung.wav"], ["b_spoken.wav"]),
            "der-mond": (["t/1.wav"], ["t/2.wav"]),
            "x": (["3.wav"], ["4.wav"]),
        },
        [],
    )


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("b,b_sung.wav,b_speken.wav", "line 3, column 'speech': there is no file"),
        ("b,../b_sung.wav,b_spoken.wav", "line 3, column 'sung': .* not a path inside"),
        ("b,a_sung.wav,b_spoken.wav", "listed already, on line 2"),
        ("A,b_sung.wav,b_spoken.wav", "line 3, column 'song': two songs are 'a'"),
        ("b,b_sung.wav,b_spoken.wav", "pairs.csv: .* 2 were found"),
    ],
)
def test_faulty_rows_are_named(tmp_path, row, words):
    (tmp_path / "pairs.csv").write_text(f"song,sung,speech\na,a_sung.wav,a_spoken.wav\n{row}")
    with pytest.raises(EarmarkError, match=words):
        found(tmp_path, pairs())


def test_nhss_gives_each_song_once(tmp_path):
    files = nhss("F01", [1, 2]) + nhss("M03", [2, 3, 4])
    songs, (warning,) = found(tmp_path, files)
    assert list(songs) == ["f01-s01", "f01-s02", "m03-s03", "m03-s04"] and "2 singers" in warning
    home = "Data/F01/S01"
    spoken = [f"{home}/Speech/2.wav", f"{home}/Speech/10.wav"]
    assert songs["f01-s01"] == ([f"{home}/song.wav"], spoken)

    songs, warnings = found(tmp_path, files, singers=["m03", "F01"], sung="utterances")
    assert list(songs) == ["f01-s01", "m03-s02", "m03-s03", "m03-s04"] and warnings == []
    assert songs["f01-s01"] == ([f"{home}/Song/1.wav", f"{home}/Song/2.wav"], spoken)

    assert list(found(tmp_path / "Data/M03", [])[0]) == ["s02", "s03", "s04"]
    with pytest.raises(EarmarkError, match="Did you mean 'M03'"):
        found(tmp_path, files, singers=["M3"])
