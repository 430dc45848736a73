"""205 colour frames of 80 × 80 pixels, each with a foreground mask. Experiments get them through `Frames`."""

from expandercs.signals.datasets import Source

CREDIT = "Released with StructOMP by Huang, Zhang and Metaxas"
TERMS = "No licence is stated. Do not pass on the file, or pictures of its frames"
FILES = (
    Source(
        "ImgMask1.mat",
        "https://raw.githubusercontent.com/YanhaoZhang1/DivSBL/54ba61ae9f97c9e25c9160691a1d3e141e411729/"
        "StructOMP%20Released%202/Graph/ImgMask1.mat",
        "b33e043162fa1486e11a1521dd0aeca21c55cacfb81fe153ceb4bfc70fdec528",
    ),
)
