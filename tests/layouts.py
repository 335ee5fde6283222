"""One table of genes and one of answers, written as the programs of each field write them."""

import json

import numpy as np
import pandas as pd

import reference

SAMPLES = [f"S-{at}" for at in range(24)]
GENES = pd.DataFrame(reference.sample(24, 5).T.round(3), [f"G{at}" for at in range(5)], SAMPLES)
SITES = pd.Series(["gut"] * 11 + ["skin"] * 13, SAMPLES, name="site")
ANSWERS = pd.DataFrame(
    np.random.default_rng(0).integers(1, 6, (24, 3)), columns=["Q1", "Q2", "Q3"]
).assign(site=SITES.to_numpy())


def tabbed(*rows):
    return "".join("\t".join(map(str, row)) + "\n" for row in rows)


def annotated(genes, name, **columns):
    table = pd.concat([pd.DataFrame(columns, genes.index), genes], axis=1)
    return table.to_csv(sep="\t", index_label=name)


def geo(genes):
    def quoted(key, cells):
        return [key, *(f'"{cell}"' for cell in cells)]

    sites = SITES[genes.columns]
    return (
        tabbed(quoted("!Series_title", ["A study, of sorts"]), [])
        + tabbed(quoted("!Sample_characteristics_ch1", "site: " + sites))
        + tabbed(quoted("!Sample_characteristics_ch1", [f"age: {len(each)}" for each in sites]))
        + "!series_matrix_table_begin\n"
        + genes.to_csv(sep="\t", index_label="ID_REF", quoting=2)
        + "!series_matrix_table_end\n"
    )


def gct_1_2(genes):
    return tabbed(["#1.2"], genes.shape) + annotated(genes, "Name", Description=range(7, 12))


def gct_1_3(genes):
    header, *body = annotated(genes, "id", entrez=range(7, 12), symbol="x").splitlines(True)
    doses = ["dose", "na", "na", *range(genes.shape[1])]
    about = tabbed(["site", "na", "na", *SITES[genes.columns]], doses)
    return tabbed(["#1.3"], [*genes.shape, 2, 2]) + header + about + "".join(body)


def feature_counts(genes):
    places = {"Chr": 1, "Start": range(5), "End": range(9, 14), "Strand": "+", "Length": range(5)}
    counts = annotated(genes.rename(columns="mapped/{}.bam".format), "Geneid", **places)
    return '# Program:featureCounts v2; Command:"featureCounts" "-a" "genes.gtf"\n' + counts


def cbioportal(genes):
    return annotated(genes, "Hugo_Symbol", Entrez_Gene_Id=[17, 3, 950, 44, 8])


def biom(genes):
    table = genes.assign(taxonomy="k__Bacteria; p__X").to_csv(sep="\t", index_label="#OTU ID")
    return "# Constructed from biom file\n" + table


def qiime(header="#SampleID"):
    rows = [[name, site, at] for at, (name, site) in enumerate(SITES[::-1].items())]
    return tabbed([header, "site", "day"], ["#q2:types", "categorical", "numeric"], *rows)


def under_header(frame, *rows):
    return pd.concat([pd.DataFrame(rows, columns=frame.columns), frame]).to_csv(index=False)


def qualtrics():
    about = {"StartDate": "2024-01-01", "Progress": range(24), "ResponseId": SAMPLES}
    frame = pd.concat([pd.DataFrame(about), ANSWERS], axis=1)
    identifiers = [json.dumps({"ImportId": name}) for name in frame]
    return under_header(frame, [f"About {name}" for name in frame], identifiers)


def quotes():
    names = pd.MultiIndex.from_product([["Close", "Open"], ["AA", "BB"]], names=["Price", "Ticker"])
    days = pd.date_range("2020-01-01", periods=24, name="Date")
    return pd.DataFrame(GENES.T.to_numpy()[:, :4], days, names)


WRITERS = [geo, gct_1_2, gct_1_3, feature_counts, cbioportal, biom]


def seeds():
    few = GENES.iloc[:, 8:14]
    return {each.__name__: each(few) for each in WRITERS} | {
        "qiime": qiime(),
        "qualtrics": qualtrics(),
        "quotes": quotes()[:9].to_csv(),
        "sheet": SITES.to_csv(),
        "units": under_header(ANSWERS[:9], ["mg", "kg", "s", ""]),
        "commas": few.T.to_csv(sep=";", decimal=","),
    }
