// Expect: lost 120 Mesh. The WebIDL binder keeps every wrapper in a cache by its address.
import { require } from '../inputs.mjs';

const draco = await require('draco3d').createEncoderModule({});
function guilty() {
  return new draco.Mesh();
}
function build() {
  const [builder, mesh] = [new draco.MeshBuilder(), guilty()];
  builder.AddFacesToMesh(mesh, 2, Uint32Array.of(0, 1, 2, 2, 1, 3));
  draco.destroy(builder);
}
for (let i = 0; i < 120; i++) build();
