// Measures the report in each iframe of a page, and leaves the findings as JSON in its <pre>.

function overlap(a, b) {
  return a.left < b.right && b.left < a.right && a.top + 2 < b.bottom && b.top + 2 < a.bottom;
}

// Tick labels that run into each other, or off the page.
function collisions(figure, width) {
  const labels = [...figure.querySelectorAll("text")];
  const boxes = labels.map((label) => label.getBoundingClientRect());
  const astray = (box, i) => box.left < 0 || box.right > width || boxes.slice(i + 1).some((b) => overlap(box, b));
  return labels.filter((_, i) => astray(boxes[i], i)).map((label) => label.textContent);
}

function decodedWidth(address) {
  return new Promise((resolve) => {
    const image = new Image();
    image.onload = image.onerror = () => resolve(image.naturalWidth);
    image.src = address;
  });
}

function area(figure) {
  const box = figure.querySelector(".area").getBoundingClientRect();
  return [figure.querySelector("figcaption").textContent, [box.left, box.top, box.right, box.bottom].map(Math.round)];
}

async function measure(frame) {
  const page = frame.contentDocument;
  const all = (selector) => [...page.querySelectorAll(selector)];
  const addresses = all("[href], [src]").map((element) => element.getAttribute("href") ?? element.src);
  for (const details of all("details")) details.open = true;
  return {
    title: page.title,
    width: page.documentElement.scrollWidth,
    headings: all("h2").map((heading) => heading.textContent),
    warnings: all("#verdict li").map((item) => item.textContent),
    areas: Object.fromEntries(all("figure").map(area)),
    collisions: all("figure").flatMap((figure) => collisions(figure, frame.clientWidth)),
    smallestLettering: Math.min(...all("text").map((label) => label.getBoundingClientRect().height)),
    active: all("script, img, [onerror]").map((element) => element.outerHTML),
    addresses: addresses.filter((address) => !address.startsWith("data:image/png;")),
    pictures: await Promise.all(addresses.map(decodedWidth)),
  };
}

onload = async () => {
  const views = await Promise.all([...document.querySelectorAll("iframe")].map(measure));
  document.querySelector("pre").textContent = JSON.stringify(views);
};
