import av
import numpy as np
import pytest
from films import number_on, numbered_video
from support import DATA

from stridemark.datasets import StridemarkError
from stridemark.datasets.formats.video.reader import VideoReader

EVEN = {"variable": False}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("h264.mp4", {}),
        ("hevc.mp4", {"codec": "libx265"}),
        ("late.mkv", {"first_ms": 5000}),
        ("camcorder.ts", EVEN),
        ("h264.avi", EVEN),
        ("open-groups.avi", EVEN | {"x264-params": "open-gop=1:b-adapt=0:keyint=26:scenecut=0"}),
        ("mpeg4.avi", EVEN | {"codec": "mpeg4"}),
        ("mpeg1.avi", EVEN | {"codec": "mpeg1video"}),
        ("h264.wmv", EVEN),
        ("h264.mpg", EVEN),
        ("mpeg1.mpg", EVEN | {"codec": "mpeg1video"}),
        ("h264.flv", EVEN),
    ],
)
def test_any_frame_is_found_by_its_time(tmp_path, monkeypatch, name, options):
    monkeypatch.setattr("stridemark.datasets.formats.video.reader._CACHE_BYTES", 200_000)
    times = numbered_video(tmp_path / name, **options)
    reader = VideoReader(tmp_path / name)
    np.testing.assert_allclose(reader.times, times, atol=1e-9)
    jumps = np.random.default_rng(1).integers(0, len(times), 60).tolist()
    for index in [119, 0, *jumps, *range(60, 20, -1), *range(120)]:
        assert reader.index_at(times[index]) == reader.index_at(times[index] + 0.014) == index
        assert number_on(reader.frame(index)) == index
    assert reader.index_at(-0.01) is None and reader.index_at(times[-1] + 1) is None


@pytest.mark.parametrize("harm", ["starts in a group", "joined"])
def test_a_stream_that_was_cut_or_joined_gives_the_frames_of_a_straight_read(tmp_path, harm):
    numbered_video(path := tmp_path / "a.ts", **EVEN)
    data = path.read_bytes()
    path.write_bytes(data * 2 if harm == "joined" else data[188 * 30 :])
    with av.open(str(path)) as container:
        straight = [number_on(f.to_ndarray(format="rgb24")) for f in container.decode(video=0)]
    reader = VideoReader(path)
    np.testing.assert_allclose(reader.times, np.arange(len(straight)) / 25)
    assert [number_on(reader.frame(i)) for i in reversed(range(len(straight)))] == straight[::-1]


def test_a_bare_stream_with_no_times_is_refused(tmp_path):
    numbered_video(tmp_path / "a.h264", **EVEN)
    with pytest.raises(StridemarkError, match=r"a\.h264.*does not say when"):
        VideoReader(tmp_path / "a.h264")


@pytest.mark.parametrize("rotation", [90, 180, -90])
def test_a_rotated_video_is_turned_upright(tmp_path, rotation):
    numbered_video(tmp_path / "a.mp4", frames=10, rotation=rotation)
    assert number_on(np.rot90(VideoReader(tmp_path / "a.mp4").frame(5), -rotation // 90)) == 5


@pytest.mark.real_data
@pytest.mark.parametrize("name", ["imu_sync.mp4", "rotated_vfr.mp4"])
def test_seeking_in_real_videos_gives_the_frames_of_a_straight_read(name):
    path = DATA / "formats" / "video" / name
    straight, seeking = VideoReader(path, 160), VideoReader(path, 160)
    with av.open(str(path)) as container:
        assert len(straight.times) == container.streams.video[0].frames
    frames = [straight.frame(index) for index in range(160)]
    assert frames[0].shape[0] > frames[0].shape[1]
    for index in (150, 3, 97, 96, 40):
        np.testing.assert_array_equal(seeking.frame(index), frames[index])


@pytest.mark.parametrize("content", [b"", b"not a video" * 50])
def test_a_file_that_is_no_video_is_named(tmp_path, content):
    (tmp_path / "a.mp4").write_bytes(content)
    with pytest.raises(StridemarkError, match=r"a\.mp4 cannot be read as a video"):
        VideoReader(tmp_path / "a.mp4")
