// Several files as one zip archive, which the service reads as `blade fit` reads several files.

const UTF8_NAMES = 0x800;
const FIRST_DATE = 0x21;

const CRC_TABLE = Uint32Array.from({ length: 256 }, (_, byte) => {
  for (let bit = 0; bit < 8; bit++) byte = byte & 1 ? 0xedb88320 ^ (byte >>> 1) : byte >>> 1;
  return byte;
});

function checksum(bytes) {
  let crc = ~0;
  for (let index = 0; index < bytes.length; index++)
    crc = CRC_TABLE[(crc ^ bytes[index]) & 255] ^ (crc >>> 8);
  return ~crc;
}

const short = (value) => [value & 255, (value >>> 8) & 255];
const long = (value) => [...short(value), ...short(value >>> 16)];

/** The file itself, if there is only one. Nothing is compressed. */
export async function asOneFile(files) {
  if (files.length === 1) return files[0];
  const [parts, directory, taken] = [[], [], new Set()];
  let offset = 0;
  for (const file of files) {
    let unique = file.name;
    for (let copy = 2; taken.has(unique); copy++) unique = `${copy} ${file.name}`;
    taken.add(unique);
    const [name, content] = [new TextEncoder().encode(unique), new Uint8Array(await file.arrayBuffer())];
    const described = [
      ...[20, UTF8_NAMES, 0, 0, FIRST_DATE].flatMap(short),
      ...[checksum(content), content.length, content.length].flatMap(long),
      ...[name.length, 0].flatMap(short),
    ];
    const header = Uint8Array.from([...long(0x04034b50), ...described, ...name]);
    const place = [...[0, 0, 0].flatMap(short), ...[0, offset].flatMap(long)];
    directory.push(...long(0x02014b50), ...short(20), ...described, ...place, ...name);
    parts.push(header, content);
    offset += header.length + content.length;
  }
  const counts = [0, 0, files.length, files.length].flatMap(short);
  const end = [...long(0x06054b50), ...counts, ...[directory.length, offset].flatMap(long), ...short(0)];
  const name = `${files[0].name.replace(/\.[^.]*$/, "")} and ${files.length - 1} more.zip`;
  return new File([...parts, Uint8Array.from([...directory, ...end])], name);
}
