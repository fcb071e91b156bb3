// A page holds each picture once. The link that downloads it takes it from the figure.
for (const link of document.querySelectorAll("figure a[download]:not([href])")) {
  link.href = link.closest("figure").querySelector("img").src;
}
