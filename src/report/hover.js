// Shows the numbers of the channel under the pointer on any aperture map.
const tip = document.getElementById("tip");
const [statuses, channels] = [tip.dataset.statuses.split(","), JSON.parse(`[${tip.dataset.channels}]`)];
for (const svg of document.querySelectorAll("svg[data-box]")) {
  const [left, top, width, height, xLow, xHigh, yLow, yHigh] = svg.dataset.box.split(",").map(Number);
  svg.addEventListener("pointerleave", () => (tip.hidden = true));
  svg.addEventListener("pointermove", (event) => {
    const point = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    const [across, down] = [(point.x - left) / width, (point.y - top) / height];
    tip.hidden = across < 0 || across > 1 || down < 0 || down > 1;
    const [x, y] = [xLow + across * (xHigh - xLow), yHigh - down * (yHigh - yLow)];
    const distance = (channel) => Math.hypot(channel[0] - x, channel[1] - y);
    const number = channels.reduce((best, channel, n) => (distance(channel) < distance(channels[best]) ? n : best), 0);
    const [, , amplitude, phase, sigmaDb, sigmaDeg, status, row, module] = channels[number];
    tip.textContent =
      `Channel ${number}: ${statuses[status]}\nrow ${row}` +
      (module === null ? "" : `, module ${module}`) +
      (amplitude === null ? "" : `\n${amplitude} ± ${sigmaDb} dB\n${phase} ± ${sigmaDeg}°`);
    tip.style.left = `${Math.min(event.clientX + 14, window.innerWidth - tip.offsetWidth - 20)}px`;
    tip.style.top = `${Math.min(event.clientY + 14, window.innerHeight - tip.offsetHeight - 4)}px`;
  });
}
