"""NORDCAN's grouping of ICD-10 codes, and the ICSS standard of each code.

Where ranges overlap, the narrower holds. A code that is not listed takes the group of its first
three characters. NORDCAN is the database of the Association of the Nordic Cancer Registries.
"""

from collections.abc import Mapping

BRAIN = "Brain and CNS excluding endocrine tumors"
NO_SITE = ""

NORDCAN: Mapping[str, str] = {
    "Lip": "C00",
    "Oral Cavity": "C00.3-C00.5 C02-C06",
    "Salivary glands": "C07-C08",
    "Oropharynx": "C01 C05.1-C05.2 C09-C10 C14",
    "Nasopharynx": "C11",
    "Hypopharynx": "C12-C13",
    "Oesophagus": "C15",
    "Stomach": "C16",
    "Small intestine": "C17",
    "Colon": "C18",
    "Rectum": "C19-C20",
    "Anus and anal canal": "C21",
    "Liver": "C22",
    "Gallbladder": "C23-C24",
    "Pancreas": "C25",
    "Nasal Cavity, middle ear and sinuses": "C30-C31",
    "Larynx": "C10.1 C32",
    "Lung": "C33-C34",
    "Pleura": "C38.4 C45",
    "Breast": "C50",
    "Cervix uteri": "C53",
    "Corpus uteri": "C54",
    "Uterus, other": "C55 C58",
    "Ovary and tubes": "C56 C57.0-C57.4",
    "Vulva": "C51",
    "Vagina": "C52",
    "Other female genital organs": "C57",
    "Prostate": "C61",
    "Testis": "C62",
    "Penis and other male genital organs": "C60 C63",
    "Kidney": "C64",
    "Bladder and urinary tract": "C65-C68 D09.0-D09.1 D30 D41",
    "Melanoma of skin": "C43",
    "Skin, non-melanoma": "C44",
    "Eye": "C69",
    "Endocrine tumors of brain and CNS": "C75.1-C75.3 D35.2-D35.4 D44.3-D44.5",
    BRAIN: "C70-C72 D32-D33 D42-D43",
    "Thyroid": "C73",
    "Bone": "C40-C41",
    "Soft tissues": "C49",
    "Non Hodgkin lymphomas": "C82-C86 C96",
    "Hodgkin lymphomas": "C81",
    "Multiple myelomas": "C90",
    "Myelodysplastic syndromes": "D46",
    "Myeloproliferative diseases": "D45 D47.1 D47.3-D47.5",
    "Other haematopoietic diseases": "C88 C94.6 D47",
    "Acute lymphatic leukaemias": "C91.0",
    "Chronic lymphatic leukaemias": "C91.1",
    "Other and unspecified lymphatic leukaemias": "C91",
    "Acute myeloid leukaemias": "C92.0 C92.3-C92.6 C93.0 C94.0 C94.2",
    "Chronic myeloid leukaemias": "C92.1 C93.1 C94.1",
    "Other and unspecified myeloid leukaemia": "C92-C94",
    "Leukaemia, cell unspecified": "C95",
    "Other specified cancers": "C37-C38 C45.1-C45.7 C46-C48 C74-C75",
    "Other and ill-defined cancers": "C26 C39 C76-C80 C97",
    NO_SITE: "D30.0 D41.0",
}

_ALL = tuple(site for site in NORDCAN if site)
NORDCAN_GROUPS: Mapping[str, tuple[str, ...]] = {
    "Lip, oral cavity and pharynx": (
        *("Lip", "Oral Cavity", "Salivary glands", "Oropharynx", "Nasopharynx", "Hypopharynx"),
    ),
    "Colorectal": ("Colon", "Rectum"),
    "Brain and CNS": (BRAIN, "Endocrine tumors of brain and CNS"),
    "Leukaemias": tuple(site for site in _ALL if "leukaemia" in site.lower()),
    "All cancers but non-melanoma skin": tuple(s for s in _ALL if s != "Skin, non-melanoma"),
    "All cancers": _ALL,
}

# Corazziari et al. (2004). All other codes take icss1.
ICSS_CODES: Mapping[str, str] = {
    "icss2": "C11 C40-C41 C43 C49 C53 C70-C73 D32-D33 D42-D43",
    "icss3": "C62 C81 C91.0",
    "icss_prostate": "C61",
}
