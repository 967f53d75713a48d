// Shows the value under the pointer in every field map.
const readout = document.getElementById("readout");

function cell(fraction, count) {
  return Math.min(Math.max(Math.floor(fraction * count), 0), count - 1);
}

function describe(map, column, row) {
  const place = [map.across[column], map.up[row]].map((value, axis) => `${map.axes[axis]} = ${value} ${map.unit}`);
  const level = map.values[row * map.across.length + column];
  let value = "no value";
  if (level !== null) {
    value = level <= -300 ? "0 V/m" : `${level.toFixed(1)} dBV/m (${(10 ** (level / 20)).toPrecision(2)} V/m peak)`;
  }
  return [value, ...place].join("\n");
}

for (const area of document.querySelectorAll(".map")) {
  let map;
  const show = (event) => {
    map ??= JSON.parse(area.dataset.map);
    const box = area.getBoundingClientRect();
    const column = cell((event.clientX - box.left) / box.width, map.across.length);
    const row = cell((box.bottom - event.clientY) / box.height, map.up.length);
    readout.textContent = describe(map, column, row);
    readout.hidden = false;
    readout.style.left = `${Math.min(event.clientX + 14, innerWidth - readout.offsetWidth - 20)}px`;
    readout.style.top = `${Math.min(event.clientY + 14, innerHeight - readout.offsetHeight - 4)}px`;
  };
  area.addEventListener("pointermove", show);
  area.addEventListener("pointerdown", show);
  area.addEventListener("pointerleave", () => (readout.hidden = true));
}
