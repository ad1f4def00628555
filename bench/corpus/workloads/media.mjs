import { image, read, require, svg, tone } from '../inputs.mjs';

globalThis.ImageData ??= class {
  constructor(data, width, height) {
    Object.assign(this, { data, width, height });
  }
};

const png = Buffer.from(
  'iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==',
  'base64',
);
/** An MPEG frame of silence: a header for 128 kbit/s at 44.1 kHz, then zeros. */
const mp3Frame = Buffer.concat([Buffer.from('fffb9000', 'hex'), Buffer.alloc(413)]);

/** Cornerstone's codecs have one interface. */
const encodeFrame = (encoder) => {
  encoder
    .getDecodedBuffer({ width: 96, height: 64, bitsPerSample: 8, componentCount: 1, isSigned: false })
    .set(image.data.subarray(0, 96 * 64));
  encoder.encode();
  return encoder.getEncodedBuffer().slice();
};

export default {
  '@cwasm/lodepng': async () => {
    const lodepng = require('@cwasm/lodepng');
    return () => lodepng.decode(lodepng.encode(image));
  },
  '@cwasm/webp': async () => {
    const webp = Buffer.from('UklGRhoAAABXRUJQVlA4TA0AAAAvAAAAEAcQERGIiP4HAA==', 'base64');
    return () => require('@cwasm/webp').decode(webp);
  },
  '@jsquash/jpeg': async () => {
    const [encoder, decoder] = [await import('@jsquash/jpeg/encode.js'), await import('@jsquash/jpeg/decode.js')];
    await encoder.init(new WebAssembly.Module(read('@jsquash/jpeg/codec/enc/mozjpeg_enc.wasm')));
    await decoder.init(new WebAssembly.Module(read('@jsquash/jpeg/codec/dec/mozjpeg_dec.wasm')));
    return async () => decoder.default(await encoder.default(image));
  },
  '@jsquash/png': async () => {
    const [encoder, decoder] = [await import('@jsquash/png/encode.js'), await import('@jsquash/png/decode.js')];
    await encoder.init(read('@jsquash/png/codec/pkg/squoosh_png_bg.wasm'));
    return async () => decoder.default(await encoder.default(image));
  },
  '@resvg/resvg-wasm': async () => {
    const { initWasm, Resvg } = await import('@resvg/resvg-wasm');
    await initWasm(read('@resvg/resvg-wasm/index_bg.wasm'));
    return () => new Resvg(svg).render().asPng();
  },
  '@silvia-odwyer/photon-node': async () => {
    const photon = require('@silvia-odwyer/photon-node');
    return () => photon.resize(photon.PhotonImage.new_from_byteslice(png), 40, 40, 5).get_bytes();
  },
  harfbuzzjs: async () => {
    const { Blob, Buffer, Face, Font, shape } = await import('harfbuzzjs');
    return () => {
      const buffer = new Buffer();
      buffer.addText('shaping without glyphs');
      buffer.guessSegmentProperties();
      shape(new Font(new Face(new Blob(new ArrayBuffer(16)))), buffer);
      return buffer.getGlyphInfos();
    };
  },
  'mpg123-decoder': async () => {
    const decoder = new (await import('mpg123-decoder')).MPEGDecoder();
    await decoder.ready;
    return () => decoder.decode(Buffer.concat(Array(8).fill(mp3Frame)));
  },
  'opus-decoder': async () => {
    const decoder = new (await import('opus-decoder')).OpusDecoder();
    await decoder.ready;
    return () => decoder.decodeFrames([Uint8Array.of(0xfc, 0xff, 0xfe), Uint8Array.of(0xfc, 1, 2, 3, 4, 5, 6)]);
  },
  opusscript: async () => {
    const OpusScript = require('opusscript');
    return () => {
      const codec = new OpusScript(48_000, 2);
      return codec.decode(codec.encode(Buffer.from(tone.buffer), 960));
    };
  },
  '@jsquash/webp': async () => {
    const encoder = await import('@jsquash/webp/encode.js');
    await encoder.init(new WebAssembly.Module(read('@jsquash/webp/codec/enc/webp_enc_simd.wasm')));
    return async () => new Uint8Array(await encoder.default(image));
  },
  mupdf: async () => {
    const { ColorSpace, Document, Matrix } = await import('mupdf');
    return () => {
      const page = Document.openDocument(Buffer.from('<h1>Title</h1><p>Some text</p>'), 'text/html').loadPage(0);
      return page.toPixmap(Matrix.scale(0.2, 0.2), ColorSpace.DeviceRGB).asPNG();
    };
  },
  'svg2png-wasm': async () => {
    const { initialize, svg2png } = require('svg2png-wasm');
    await initialize(read('svg2png-wasm/svg2png_wasm_bg.wasm'));
    return () => svg2png(svg);
  },
  'zxing-wasm': async () => {
    const zxing = await import('zxing-wasm/full');
    zxing.prepareZXingModule({ overrides: { wasmBinary: read('zxing-wasm/dist/full/zxing_full.wasm') } });
    return async () => (await zxing.readBarcodes((await zxing.writeBarcode('hello')).image))[0].text;
  },
  '@cornerstonejs/codec-charls': async () => {
    const codec = await require('@cornerstonejs/codec-charls/wasmjs')();
    return () => encodeFrame(new codec.JpegLSEncoder());
  },
  '@cornerstonejs/codec-openjpeg': async () => {
    const codec = await require('@cornerstonejs/codec-openjpeg/wasmjs')();
    return () => encodeFrame(new codec.J2KEncoder());
  },
  '@embedpdf/pdfium': async () => {
    const pdf = await require('@embedpdf/pdfium').init({ wasmBinary: read('@embedpdf/pdfium/dist/pdfium.wasm') });
    pdf.PDFiumExt_Init();
    return () => {
      const page = pdf.FPDFPage_New(pdf.FPDF_CreateNewDocument(), 0, 200, 300);
      pdf.FPDF_RenderPageBitmap(pdf.FPDFBitmap_Create(50, 50, 1), page, 0, 0, 50, 50, 0, 0);
      return pdf.FPDF_GetPageHeightF(page);
    };
  },
  '@ffmpeg/core': async () => {
    globalThis.self = { location: { href: '' } };
    const ffmpeg = await require('@ffmpeg/core')({ wasmBinary: read('@ffmpeg/core/dist/umd/ffmpeg-core.wasm') });
    return () => {
      ffmpeg.exec('-f', 'lavfi', '-i', 'testsrc=d=0.3:s=64x48', 'a.mp4');
      ffmpeg.reset();
      return ffmpeg.FS.readFile('a.mp4');
    };
  },
  '@imagemagick/magick-wasm': async () => {
    const magick = await import('@imagemagick/magick-wasm');
    await magick.initializeImageMagick(read('@imagemagick/magick-wasm/dist/x86/magick.wasm'));
    return () =>
      magick.ImageMagick.read('rose:', (rose) => {
        rose.resize(40, 30);
        return rose.write('JPEG', (data) => data.slice());
      });
  },
  '@jsquash/avif': async () => {
    const encoder = await import('@jsquash/avif/encode.js');
    await encoder.init(new WebAssembly.Module(read('@jsquash/avif/codec/enc/avif_enc.wasm')));
    return async () => new Uint8Array(await encoder.default(image, { speed: 10 }));
  },
  '@techstark/opencv-js': async () => {
    const loading = require('@techstark/opencv-js');
    // Older builds are thenables that resolve to themselves, for ever.
    const [cv] = await new Promise((resolve) => loading.then((loaded) => resolve([loaded])));
    return () => {
      const blurred = new cv.Mat();
      cv.GaussianBlur(cv.matFromImageData(image), blurred, new cv.Size(5, 5), 2);
      return blurred.data.slice();
    };
  },
  'wasm-vips': async () => {
    const vips = await require('wasm-vips')({ dynamicLibraries: [] });
    return () => vips.Image.black(40, 30).add(9).avg();
  },
  'mediainfo.js': async () => {
    const info = await (await import('mediainfo.js')).default();
    const frames = Buffer.concat(Array(30).fill(Buffer.concat([Buffer.from('fffb9000', 'hex'), Buffer.alloc(413)])));
    return () => info.analyzeData(frames.length, (size, offset) => frames.subarray(offset, offset + size));
  },
};
