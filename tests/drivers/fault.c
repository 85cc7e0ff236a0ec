// Stands in for the Vulkan loader, which is FAULT_LOADER, and spoils the program's calls before any
// detector sees them. FAULT is one of:
//   dispatch-barriers   takes out the barriers between dispatches
//   workgroup-barriers  takes out those within a shader
//   arithmetic          makes a shader add where it should subtract

#define VK_NO_PROTOTYPES
#include <dlfcn.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <vulkan/vulkan.h>

// From the specification of SPIR-V.
enum { HEADER_WORDS = 5, OP_F_ADD = 129, OP_F_SUB = 131, OP_CONTROL_BARRIER = 224 };

static PFN_vkGetDeviceProcAddr loader_device_function;
static PFN_vkCreateShaderModule loader_create_shader;

static bool is_fault(const char *name) {
    return strcmp(getenv("FAULT"), name) == 0;
}

static void no_barrier(void) {}

static VkResult create_spoilt_shader(VkDevice device, const VkShaderModuleCreateInfo *sound,
                                     const VkAllocationCallbacks *allocator, VkShaderModule *module) {
    uint32_t *code = malloc(sound->codeSize);
    size_t written = HEADER_WORDS;
    memcpy(code, sound->pCode, 4 * HEADER_WORDS);
    for (size_t read = HEADER_WORDS; read < sound->codeSize / 4; read += sound->pCode[read] >> 16) {
        uint32_t words = sound->pCode[read] >> 16;
        uint32_t operation = sound->pCode[read] & 0xffff;
        if (operation == OP_CONTROL_BARRIER && is_fault("workgroup-barriers")) {
            continue;
        }
        memcpy(code + written, sound->pCode + read, 4 * words);
        if (operation == OP_F_SUB && is_fault("arithmetic")) {
            code[written] = words << 16 | OP_F_ADD;
        }
        written += words;
    }
    VkShaderModuleCreateInfo spoilt = *sound;
    spoilt.pCode = code;
    spoilt.codeSize = 4 * written;
    VkResult result = loader_create_shader(device, &spoilt, allocator, module);
    free(code);
    return result;
}

static PFN_vkVoidFunction device_function(VkDevice device, const char *name) {
    PFN_vkVoidFunction found = loader_device_function(device, name);
    if (strcmp(name, "vkCreateShaderModule") == 0) {
        loader_create_shader = (PFN_vkCreateShaderModule)found;
        return (PFN_vkVoidFunction)create_spoilt_shader;
    }
    bool is_barrier = strncmp(name, "vkCmdPipelineBarrier", strlen("vkCmdPipelineBarrier")) == 0;
    return is_barrier && is_fault("dispatch-barriers") ? no_barrier : found;
}

PFN_vkVoidFunction vkGetInstanceProcAddr(VkInstance instance, const char *name) {
    PFN_vkGetInstanceProcAddr find = dlsym(dlopen(getenv("FAULT_LOADER"), RTLD_NOW), "vkGetInstanceProcAddr");
    PFN_vkVoidFunction found = find(instance, name);
    if (strcmp(name, "vkGetDeviceProcAddr") == 0) {
        loader_device_function = (PFN_vkGetDeviceProcAddr)found;
        return (PFN_vkVoidFunction)device_function;
    }
    return found;
}
