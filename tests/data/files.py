"""One small set of genotypes, and writers that put any such set in each format.

Genotypes are a mapping from a sample's name to its doses, with ? for missing.
"""

import io
import struct
import zipfile
import zlib
from xml.sax.saxutils import quoteattr

from snapp_py.config.data import DataConfig
from snapp_py.data.dataset import load_dataset

GENOTYPES = {"ant_1": "0120?2", "ant_2": "0021?2", "bee_1": "210?10", "bee_2": "2?0210"}
#: What they come to: for each species, the red and the sampled copies at each site.
COUNTS = {
    "ant": ([0, 1, 4, 1, 0, 4], [4, 4, 4, 4, 0, 4]),
    "bee": ([4, 1, 0, 2, 2, 0], [4, 2, 4, 2, 4, 4]),
}
VCF_COLUMNS = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT"


def load(path, **settings):
    return load_dataset(DataConfig(path=path, **settings))


def counted(data):
    counts = getattr(data, "counts", data)
    columns = zip(counts.red.T.tolist(), counts.sampled.T.tolist(), strict=True)
    return dict(zip(counts.species, columns, strict=True))


def as_bases(genotypes):
    return {name: row.translate(str.maketrans("012?", "ARGN")) for name, row in genotypes.items()}


def quoted(name):
    return name if name.replace("_", "").isalnum() else "'" + name.replace("'", "''") + "'"


def site_count(genotypes):
    return len(next(iter(genotypes.values())))


def matrix(genotypes, start=0, stop=None):
    return "".join(f"{quoted(name)}  {row[start:stop]}\n" for name, row in genotypes.items())


def nexus(genotypes=GENOTYPES, options="datatype=integerdata", body=None, after=""):
    return (
        f"#NEXUS\nbegin data;\ndimensions ntax={len(genotypes)} nchar={site_count(genotypes)};\n"
        f"format {options};\nmatrix\n{body or matrix(genotypes)};\nend;\n{after}"
    )


def interleaved_nexus(genotypes=GENOTYPES):
    blocks = [matrix(genotypes, at, at + 4) for at in range(0, site_count(genotypes), 4)]
    return nexus(genotypes, "datatype=snp interleave", "\n".join(blocks))


def phylip(genotypes=GENOTYPES):
    return f"{len(genotypes)} {site_count(genotypes)}\n{matrix(genotypes)}"


def interleaved_phylip(genotypes=GENOTYPES):
    sites = site_count(genotypes)
    later = ("\n".join(row[at : at + 4] for row in genotypes.values()) for at in range(4, sites, 4))
    return f"{len(genotypes)} {sites}\n{matrix(genotypes, 0, 4)}\n" + "\n\n".join(later) + "\n"


def fasta(genotypes=GENOTYPES):
    return "".join(f">{name}\n{row[:4]}\n{row[4:]}\n" for name, row in genotypes.items())


def _delimited(rows, delimiter):
    def cell(text):
        return text if text.replace("_", "").isalnum() else '"' + text.replace('"', '""') + '"'

    return "".join(delimiter.join(cell(c.replace("?", "NA")) for c in row) + "\n" for row in rows)


def table(genotypes=GENOTYPES, delimiter=","):
    header = ["sample", *(f"m{site}" for site in range(site_count(genotypes)))]
    return _delimited([header, *([name, *row] for name, row in genotypes.items())], delimiter)


def transposed_table(genotypes=GENOTYPES):
    sites = ([f"m{i}", *calls] for i, calls in enumerate(zip(*genotypes.values(), strict=True)))
    return _delimited([["marker", *genotypes], *sites], "\t")


def vcf_of(samples, records, header=""):
    """Each record is its columns with spaces between, lacking QUAL and INFO."""
    lines = ["\t".join([VCF_COLUMNS, *samples])]
    for record in records:
        cells = record.split()
        lines.append("\t".join([*cells[:5], ".", cells[5], ".", *cells[6:]]))
    return f"##fileformat=VCFv4.2\n{header}" + "\n".join(lines) + "\n"


def vcf(genotypes=GENOTYPES):
    calls = {"0": "0/0", "1": "1|0", "2": "1/1", "?": "./."}
    records = (
        f"chr1 {1000 * site} . A G PASS GT " + " ".join(calls[dose] for dose in doses)
        for site, doses in enumerate(zip(*genotypes.values(), strict=True), start=1)
    )
    header = '##contig=<ID=chr1>\n##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
    return vcf_of(genotypes, records, header)


def species_of(genotypes):
    members = {}
    for name in genotypes:
        members.setdefault(name.rpartition("_")[0], []).append(name)
    return members


def treemix(genotypes=GENOTYPES):
    members = species_of(genotypes)
    lines = [" ".join(map(quoted, members))]
    for site in range(site_count(genotypes)):
        calls = ([genotypes[name][site] for name in own] for own in members.values())
        doses = ([int(call) for call in own if call != "?"] for own in calls)
        lines.append(" ".join(f"{sum(own)},{2 * len(own) - sum(own)}" for own in doses))
    return "\n".join(lines) + "\n"


SNAPP_PRIOR = """<distribution spec="snap.likelihood.SnAPPrior" lambda="@lambda" alpha="2"
    beta="400" coalescenceRate="@rate"/>"""
SNAPP_OPERATORS = """<operator spec="snap.operators.NodeSwapper" weight="1"/>
  <operator spec="snap.operators.GammaMover" coalescenceRate="@rate" weight="8"/>"""


def beast(
    genotypes=GENOTYPES,
    *,
    totalcount=3,
    priors=SNAPP_PRIOR,
    operators=SNAPP_OPERATORS,
    options='non-polymorphic="false"',
    inputs="",
):
    sequences = "".join(
        f'  <sequence taxon={quoteattr(name)} totalcount="{totalcount}" value="{row}"/>\n'
        for name, row in genotypes.items()
    )
    sets = "".join(
        f"<taxonset id={quoteattr(species)} spec='TaxonSet'>"
        + "".join(f"<taxon id={quoteattr(name)} spec='Taxon'/>" for name in own)
        + "</taxonset>\n"
        for species, own in species_of(genotypes).items()
    )
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<beast version="2.7">
<data id="raw" dataType="integer" name="rawdata">
{sequences}</data>
<map name="prior">beast.base.inference.distribution.Prior</map>
<run spec="MCMC" chainLength="1000">
  <state>
    <stateNode id="tree" spec="ClusterTree">
      <taxa id="snps" spec="snap.Data"><rawdata idref="raw"/>{sets}</taxa>
    </stateNode>
    <parameter id="lambda" name="stateNode" lower="0.0">40</parameter>
    <parameter id="rate" name="stateNode">10</parameter>
    <parameter id="u" name="stateNode" value="2.5"/>
    <parameter id="v" name="stateNode" value="0.625"/>
  </state>
  <distribution id="posterior" spec="util.CompoundDistribution">
    {priors}
    <distribution spec="snap.likelihood.SnAPTreeLikelihood" data="@snps" {options}>
      <siteModel spec="SiteModel">
        <substModel coalescenceRate="@rate" mutationRateU="@u" mutationRateV="@v"/>
      </siteModel>
      {inputs}
    </distribution>
  </distribution>
  {operators}
</run>
</beast>
"""


def bgzip(content, block=100):
    """The blocks of a bgzip file, ending with the empty one (SAM specification, section 4.1)."""
    blocks = []
    for data in [*(content[at : at + block] for at in range(0, len(content), block)), b""]:
        packed = zlib.compress(data, wbits=-15)
        header = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0" + struct.pack(
            "<H", len(packed) + 25
        )
        blocks.append(header + packed + struct.pack("<II", zlib.crc32(data), len(data)))
    return blocks


def bcf(text, folder):
    import cyvcf2

    source, target = folder / "source.vcf", folder / "target.bcf"
    source.write_text(text, encoding="utf-8")
    reader = cyvcf2.VCF(str(source))
    writer = cyvcf2.Writer(str(target), reader, mode="wb")
    for variant in reader:
        writer.write_record(variant)
    writer.close()
    return target.read_bytes()


def workbook(sheets, merged=None):
    """The bytes of an .xlsx file. `merged` is a range of the last sheet."""
    import openpyxl

    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if merged:
        sheet.merge_cells(merged)
    book.save(content)
    return content.getvalue()


def open_document(rows):
    """The bytes of an .ods file. A cell of None is merged with the one above it.

    The table begins at C4, after empty rows and cells that are stored as repeats.
    """

    def cell(text, below):
        if text is None:
            return "<table:covered-table-cell/>"
        span = f'table:number-rows-spanned="{1 if below else 2}"'
        value = f'office:value-type="string"><text:p>{text}</text:p>'
        return f"<table:table-cell {span} {value}</table:table-cell>"

    margin = '<table:table-cell table:number-columns-repeated="2"/>'
    table = f'<table:table-row table:number-rows-repeated="3">{margin}</table:table-row>'
    table += "".join(
        f"<table:table-row>{margin}{''.join(map(cell, row, below))}</table:table-row>"
        for row, below in zip(rows, [*rows[1:], rows[0]], strict=True)
    )
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "manifest")
    )
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", f"<manifest:manifest {spaces}/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Map">{table}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return content.getvalue()


WRITERS = {
    "nexus": nexus,
    "interleaved nexus": interleaved_nexus,
    "nexus of bases": lambda genotypes=GENOTYPES: nexus(as_bases(genotypes), "datatype=dna"),
    "phylip": phylip,
    "interleaved phylip": interleaved_phylip,
    "phylip of bases": lambda genotypes=GENOTYPES: interleaved_phylip(as_bases(genotypes)),
    "fasta": fasta,
    "fasta of bases": lambda genotypes=GENOTYPES: fasta(as_bases(genotypes)),
    "csv": table,
    "transposed tsv": transposed_table,
    "vcf": vcf,
    "treemix": treemix,
    "beast": beast,
}


def by_sample(dataset):
    return dataset.regroup({sample: (sample,) for sample in dataset.samples})
