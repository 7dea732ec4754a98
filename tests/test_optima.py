"""Tables of optima, as spreadsheets save them."""

import pytest

from cgl_multirow import InputError
from cgl_multirow.bench.optima import read_optima


@pytest.fixture
def read(tmp_path):
    def from_text(text, encoding="utf-8"):
        (tmp_path / "optima").write_bytes(text.encode(encoding))
        return read_optima(tmp_path / "optima")

    return from_text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "=opt= ä 1234.5\n=inf= c\n=best=  b  -2\n",
        "ä,1234.5\nb.mps.gz,-2\n",
        'Name;Rows;Optimum\r\n"ä";9;1234.5\r\nb;9;-2\r\nc;9;\r\n',
        "ä;1234,5\nb;-2",
        "ä;1.234,50\nb;-2,000",
        "ä\t1 234,5\nb\t(2)",
        'name,optimum\nä,"1,234.5"\nb,-2\nc,infeasible',
        "sep=|\nä|1234.5\nb|-2",
        "Results, final;;\n;;\nModel;LP bound;Best known\nä;7;1234,5\n;;\nb;-9;-2\n",
        "My optima\n\nä,1234.5\n,\nb,-2",
        "id,value,instance,Optimal value (EUR)\n1,7,ä,1.2345E+03\n2,7,b,-2",
        ",,\n,name,optimum\n,ä,1234.5\n,b,-2",
    ],
)
def test_every_form_gives_the_same_optima(read, text, encoding):
    assert read(text, encoding) == {"ä": 1234.5, "b": -2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,1,5", "line 1: expected a name and an optimum"),
        ("a,1\na,2", "line 2: 'a' has two"),
        ("=opt= a", "line 1"),
        ("a", "line 1"),
        ("name,optimum\na,1,234.5", "line 2: the cells do not match"),
        ("name,optimum,note\na,1,234.5\nb,7", "line 2: the cells do not match"),
        ('a,"1,234"', "decimals or thousands"),
        ("a;1,5\nb;2.5", "line 2: .* decimal mark"),
        ("a;12.34,5", "not a number"),
        ("name,optimum,opt\na,1,2", "both 'optimum' and 'opt'"),
        ("name,lp_bound\na,1", "a column named optimum"),
        ("name,optimum\n", "no optimum"),
    ],
)
def test_doubtful_optima_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
