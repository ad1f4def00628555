// Expect: lost 40 Mol. One path in five returns before the delete.
import { require } from '../inputs.mjs';

const rdkit = await require('@rdkit/rdkit')();
function guilty(smiles) {
  const molecule = rdkit.get_mol(smiles);
  if (molecule.get_num_atoms() < 3) return;
  molecule.get_smiles();
  molecule.delete();
}
for (let i = 0; i < 200; i++) guilty(i % 5 === 0 ? 'CO' : 'CC(=O)Oc1ccccc1');
