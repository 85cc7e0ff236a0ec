#!/bin/sh
# Fills a folder with what tests/drivers needs: SwiftShader, Khronos's detectors of races, and the two stand-ins there.
# The first two come from Debian's build of Chromium, which is unpacked and not installed.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
sh "$root/scripts/system-packages.sh" libvulkan-dev
mkdir -p "$1/layers" "$1/fault"
cd "$1"

if [ ! -e libvk_swiftshader.so ]; then
    download() { apt-get download -qq -o APT::Sandbox::User=root chromium-common; }
    # The list of packages may be missing, or name a version that has been replaced.
    download 2>/dev/null || { apt-get update -qq && download; }
    dpkg --fsys-tarfile chromium-common_*.deb |
        tar -x --strip-components=4 --wildcards '*/libVkLayer_khronos_validation.so' '*/libvk_swiftshader.so'
    rm chromium-common_*.deb
fi

cc -shared -fPIC -Wall -Werror "$root/tests/drivers/card.c" -o card.so -ldl
cc -shared -fPIC -Wall -Werror "$root/tests/drivers/fault.c" -o fault/libvulkan.so.1 -ldl
ln -sf "$(cc -print-file-name=libvulkan.so.1)" loader.so

describe_driver() {
    printf '{"file_format_version": "1.0.0", "ICD": {"library_path": "%s", "api_version": "1.3.0"}}\n' "$2" >"$1.json"
}
describe_driver lavapipe libvulkan_lvp.so
describe_driver swiftshader ./libvk_swiftshader.so
describe_driver card ./card.so
cat >layers/validation.json <<END
{
    "file_format_version": "1.2.0",
    "layer": {
        "name": "VK_LAYER_KHRONOS_validation",
        "description": "Khronos's validation",
        "type": "GLOBAL",
        "library_path": "../libVkLayer_khronos_validation.so",
        "api_version": "1.4.0",
        "implementation_version": "1"
    }
}
END
