// A CommonJS script keeps 50 molecules in a variable to its end, after which the variable is gone.
async function main() {
  const rdkit = await require('@rdkit/rdkit')();
  const library = [];
  for (let i = 1; i <= 50; i++) library.push(rdkit.get_mol('C'.repeat(i)));
  for (let i = 0; i < 500; i++) library[i % 10].get_smiles();
}
main();
