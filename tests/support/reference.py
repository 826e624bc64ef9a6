"""The database and the score, written slowly and plainly. These define the right answer."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from peptile_engine.masses import (
    C_TERMINAL_IONS,
    ISOTOPE_STEP,
    N_TERMINAL_IONS,
    PROTON,
    RESIDUES,
    WATER,
    ticks,
)
from peptile_engine.parameters.enzymes import cleaved_bonds


class Form(NamedTuple):
    proforma: str
    is_decoy: bool
    masses: tuple  # ticks of each residue, the ends with their terminal modifications

    @property
    def mass(self):
        return sum(self.masses) + ticks(WATER)


def alike(sequence):
    return sequence.replace("I", "L")


def digest(proteins, parameters):
    """Each distinct peptide, with whether it begins and whether it ends some protein."""
    bonds, found = cleaved_bonds(parameters.enzyme), {}
    needed = {"full": 2, "semi": 1, "none": 0}[parameters.specificity]
    shortest, longest = parameters.peptide_length
    for protein in proteins:
        cuts = {
            at
            for at in range(1, len(protein))
            if needed and tuple(protein[at - 1 : at + 1]) in bonds
        }
        beginnings = {0, 1} if parameters.clip_methionine and protein.startswith("M") else {0}
        for start, stop in itertools.combinations(range(len(protein) + 1), 2):
            sequence = protein[start:stop]
            ends = (start in cuts | beginnings) + (stop in cuts or stop == len(protein))
            missed = sum(start < cut < stop for cut in cuts)
            fits = shortest <= len(sequence) <= longest and set(sequence) <= set(RESIDUES)
            if fits and ends >= needed and missed <= parameters.missed_cleavages:
                spelling, begins, finishes = found.get(alike(sequence), (sequence, False, False))
                begins, finishes = begins or start in beginnings, finishes or stop == len(protein)
                found[alike(sequence)] = min(spelling, sequence), begins, finishes
    return found


def forms(proteins, parameters):
    peptides, (lightest, heaviest) = digest(proteins, parameters), parameters.peptide_mass
    for sequence, begins, finishes in peptides.values():
        slots = [
            ("N", sequence[0], begins),
            *(("", one, False) for one in sequence),
            ("C", sequence[-1], finishes),
        ]
        straight = list(range(len(sequence)))
        reversal = [0, *straight[-2:0:-1], straight[-1]]
        has_decoy = alike("".join(sequence[at] for at in reversal)) not in peptides
        for mods in _placements(slots, parameters):
            for order in [straight, reversal][: 1 + has_decoy]:
                form = _form(sequence, mods, order, order is reversal)
                if ticks(lightest) <= form.mass <= ticks(heaviest):
                    yield form


def _fitting(mods, terminus, residue, at_protein_end):
    return [
        mod
        for mod in mods
        if mod.terminus == terminus
        and residue in (mod.residues or residue)
        and (at_protein_end or not mod.protein_terminal)
    ]


def _placements(slots, parameters):
    all_fixed, all_variable = parameters.fixed, parameters.variable
    fixed = [(_fitting(all_fixed, *slot) or [None])[0] for slot in slots]
    choices = [(at, mod) for at, slot in enumerate(slots) for mod in _fitting(all_variable, *slot)]
    for count in range(parameters.max_variable_mods + 1):
        for chosen in map(dict, itertools.combinations(choices, count)):
            if len(chosen) == count:
                yield [chosen.get(at, mod) for at, mod in enumerate(fixed)]


def _form(sequence, mods, order, is_decoy):
    labels = [f"[{mod.name}]" if mod else "" for mod in mods]
    changes = [ticks(mod.mass) if mod else 0 for mod in mods]
    masses = [ticks(RESIDUES[sequence[at]]) + changes[at + 1] for at in order]
    masses[0] += changes[0]
    masses[-1] += changes[-1]
    chain = "".join(sequence[at] + labels[at + 1] for at in order)
    return Form("-".join(filter(None, (labels[0], chain, labels[-1]))), is_decoy, tuple(masses))


def is_candidate(form, precursor_mz, charge, parameters):
    observed = (precursor_mz - PROTON) * charge
    low, high = parameters.precursor_window.daltons(observed)
    return any(
        low <= observed - form.mass / 1e5 - isotope * ISOTOPE_STEP - offset <= high
        for isotope in parameters.isotope_errors
        for offset in parameters.mass_offsets
    )


def hyperscore(form, peaks, precursor_mz, charge, series, parameters):
    """In ten-thousandths, or 0. `peaks` has the m/z in ticks, intensity and charge of each."""
    mz, intensity, known = (column[:, None] for column in peaks)
    z = np.arange(1, 5)
    guessed = z <= max(min(charge - 1, parameters.max_fragment_charge), 1)
    low, high = (bound * 1e5 for bound in parameters.fragment_window.daltons(mz / 1e5))
    lowest, highest = (
        (mz - ticks(PROTON) - np.floor(high)) * z,
        (mz - ticks(PROTON) - np.ceil(low)) * z,
    )
    weight = np.ceil(100 * np.sqrt(intensity / 65535)) * np.where(known, z == known, guessed)
    if parameters.is_open:
        heavy = [at for at in np.argsort(-peaks[1].astype(int), kind="stable") if mz[at] > 300e5]
        weight[heavy[60:]] = 0
        pair = ("b", "y") if {"b", "y"} <= set(series) else ("c", "z")
        total = round((precursor_mz - PROTON) * charge * 1e5)
        total += ticks(N_TERMINAL_IONS[pair[0]]) + ticks(C_TERMINAL_IONS[pair[1]])
        top = heavy[:20]
        lowest, highest, weight = (
            np.vstack([lowest, total - highest[top]]),
            np.vstack([highest, total - lowest[top]]),
            np.vstack([weight, weight[top] * (z == np.maximum(known[top], 1))]),
        )

    def weights(fragments, offsets):
        ions = np.array(
            [[mass + ticks(offsets[one]) for one in series if one in offsets] for mass in fragments]
        )
        inside = (lowest <= ions[..., None, None]) & (ions[..., None, None] <= highest)
        return (inside * weight).max(axis=(2, 3))  # [residues in the ion - 1, series]

    b = weights(np.cumsum(form.masses)[:-1], N_TERMINAL_IONS)
    y = weights(np.cumsum(form.masses[::-1])[:-1] + ticks(WATER), C_TERMINAL_IONS)
    matched, long = (np.count_nonzero(b[start:]) + np.count_nonzero(y[start:]) for start in (0, 2))
    if matched < parameters.min_matched_ions or long < parameters.long_ions_needed:
        return 0
    terms = [math.lgamma(np.count_nonzero(ions) + 1) for ions in (b, y)]
    terms += [math.log(1 + ions.sum()) for ions in (b, y)]
    return sum(round(term * 10_000) for term in terms)
