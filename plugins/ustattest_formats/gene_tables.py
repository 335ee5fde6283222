"""Tables of genes that begin with known columns of annotations."""

from ustattest.data.files.readers import Cut, Layout, Rows, first_row


def _feature_counts(rows: Rows) -> Cut | None:
    columns = ("Chr", "Start", "End", "Strand", "Length")
    at = first_row(rows, "Geneid", *columns)
    return None if at is None else Cut(range(at, len(rows)), annotation_columns=columns)


def _cbioportal(rows: Rows) -> Cut | None:
    columns = ("Hugo_Symbol", "Entrez_Gene_Id")
    at = first_row(rows, *columns)
    if at is None:
        return None
    return Cut(range(at, len(rows)), None, annotation_columns=(*columns, "Locus ID"))


FEATURE_COUNTS = Layout("featureCounts", (), _feature_counts)
CBIOPORTAL = Layout("cBioPortal", (), _cbioportal)
